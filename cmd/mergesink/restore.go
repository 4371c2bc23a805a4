package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/backup"
)

func restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore SRC --data-dir DIR",
		Short: "Verify a backup, and make a data folder of it",
		Long:  "Verify the backup in the file SRC, or - for standard input, and make a data folder of it.\nDIR must be missing or empty: nothing is ever overwritten.",
	}
	dir := cmd.Flags().String("data-dir", "", "the new data folder, `DIR`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 || *dir == "" {
			return errors.New("name one archive, or - for standard input, and the folder with --data-dir")
		} else if args[0] == "-" && isTerminal(cmd.InOrStdin()) {
			return errors.New("standard input is a terminal; pipe an archive in, or name its file")
		}
		return failed(restore(cmd, args[0], *dir))
	}
	return cmd
}

func restore(cmd *cobra.Command, source, dir string) error {
	from, err := openInput(cmd, source)
	if err != nil {
		return fmt.Errorf("cannot read the archive: %w", err)
	}
	defer from.Close()
	summary, err := backup.Restore(cmd.Context(), from, dir, progressOf(cmd))
	if err != nil {
		return fmt.Errorf("cannot restore %s: %w", source, err)
	}
	return printSummary(cmd.OutOrStdout(), "Restored", summary, dir)
}
