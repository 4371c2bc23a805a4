package main

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/backup"
	"github.com/mergesink/mergesink/internal/app/client"
	"github.com/mergesink/mergesink/internal/app/config"
)

func backupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup (--url URL | --data-dir DIR) DEST",
		Short: "Save a service's tables and positions in one archive",
		Long:  "Save a service's tables and positions, as of one commit, in the tar file DEST, or - for standard output.\n\n" + client.Help,
	}
	var job backup.Job
	address := cmd.Flags().String("url", "", "the running service's `URL`")
	dir := cmd.Flags().String("data-dir", "", "a stopped service's data folder, `DIR`")
	cmd.Flags().BoolVar(&job.Overwrite, "overwrite", false, "replace DEST if it exists, once the new archive is verified")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if len(args) != 1 || args[0] == "" {
			return errors.New("name one file to write, or - for standard output")
		} else if args[0] == "-" && isTerminal(cmd.OutOrStdout()) {
			return errors.New("standard output is a terminal; redirect it, or name a file")
		} else if job.From, err = backupSource(*address, *dir); err != nil {
			return err
		}
		job.Progress = progressOf(cmd)
		return failed(takeBackup(cmd, job, args[0]))
	}
	return cmd
}

// backupSource returns what to back up, given the values of --url and --data-dir.
func backupSource(address, dir string) (backup.Source, error) {
	if (address == "") == (dir == "") {
		return nil, errors.New("give either --url for a running service, or --data-dir for a stopped one")
	} else if dir != "" {
		return backup.FromFolder(dir), nil
	}
	u, err := client.ParseURL(address)
	return backup.FromService(u), err
}

// takeBackup writes the archive to dest and prints its summary. If the archive goes to standard output,
// the summary goes to standard error.
func takeBackup(cmd *cobra.Command, job backup.Job, dest string) (err error) {
	var summary backup.Summary
	out := cmd.OutOrStdout()
	if dest == "-" {
		summary, err = job.Stream(cmd.Context(), out)
		out, dest = cmd.ErrOrStderr(), "standard output"
	} else {
		summary, err = job.Save(cmd.Context(), dest)
	}
	if err != nil {
		return err
	}
	return printSummary(out, "Saved", summary, dest)
}

// printSummary describes a backup that was just saved or restored, as verb says.
func printSummary(out io.Writer, verb string, s backup.Summary, place string) error {
	fmt.Fprintf(out, "%s the backup of %s to %s. Tables: %d. Parts: %d (%s).\n",
		verb, s.Taken.Format(time.RFC3339), place, len(s.State.Tables), len(s.State.Parts), config.FormatSize(s.Bytes))
	return s.PrintPositions(out)
}
