package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/mergetree"
)

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify --data-dir DIR",
		Short: "Check every byte of a stopped service's data folder",
		Args:  noArguments("name the folder with --data-dir"),
	}
	var o mergetree.VerifyOptions
	dir := cmd.Flags().String("data-dir", "", "the data folder, `DIR`")
	cmd.Flags().BoolVar(&o.DropDamaged, "drop-damaged", false, "give up the rows of damaged parts, so that the service can run")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *dir == "" {
			return errors.New("name the folder with --data-dir")
		}
		report, err := mergetree.Verify(cmd.Context(), *dir, o)
		if errors.Is(err, fs.ErrNotExist) {
			return failed(fmt.Errorf("%s holds no store; name the data_dir of a service that has run", *dir))
		} else if err != nil {
			return failed(err)
		}
		printReport(cmd.OutOrStdout(), report)
		if n := len(report.Damaged); n > 0 && o.DropDamaged {
			fmt.Fprintf(cmd.OutOrStdout(), "Dropped %d of them. Their tables now lack those rows; the files end in .damaged.\n", n)
		} else if n > 0 {
			return failed(errors.New("the folder is damaged; replace it with a copy, rebuild it from the broker, " +
				"or give up those rows with --drop-damaged (see docs/recovery.md)"))
		}
		return nil
	}
	return cmd
}

func printReport(w io.Writer, r mergetree.Report) {
	for _, d := range r.Damaged {
		fmt.Fprintf(w, "%v\n  It holds rows of table %q from before %s", d.Err, d.Table, d.Part.Modified.Format(time.RFC3339))
		if d.Part.Rows > 0 {
			fmt.Fprintf(w, ": %d in partition %q", d.Part.Rows, d.Part.Partition)
		}
		fmt.Fprintln(w, ".")
	}
	for _, err := range r.DamagedRowFiles {
		fmt.Fprintf(w, "%v\n  It only speeds up lookups, and will be made again from its part. No row is lost.\n", err)
	}
	if r.TornBytes > 0 {
		fmt.Fprintf(w, "commit.log ends in %d bytes that are no whole commit, as after a crash. The next start drops them.\n", r.TornBytes)
	}
	fmt.Fprintf(w, "Whole parts: %d (%d rows, %s). Damaged parts: %d.\n", r.Parts, r.Rows, config.FormatSize(r.Bytes), len(r.Damaged))
}
