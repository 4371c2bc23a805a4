package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/client"
	"github.com/mergesink/mergesink/internal/app/load"
)

func loadCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "load --url URL --pipeline NAME FILE...",
		Short: "Backfill a pipeline from files",
		Long: `Send files through a running service's pipeline, in its format: json, csv, tsv,
Avro container files, or Protobuf messages that each follow their length.
They may be compressed with gzip or zstd, and - is standard input.
Run it again after an interruption: no row counts twice.` + "\n\n" + client.Help,
		Example: "  mergesink load --url http://127.0.0.1:8123 --pipeline clicks archive/*.json.gz",
	}
	var job load.Job
	flags := cmd.Flags()
	address := flags.String("url", "", "the service's `URL`")
	flags.StringVar(&job.Pipeline, "pipeline", "", "the pipeline's `NAME`")
	flags.StringVar(&job.Label, "label", "", "count the files as new, whatever was loaded without this `WORD`")
	cmd.RunE = func(cmd *cobra.Command, files []string) (err error) {
		if *address == "" || job.Pipeline == "" || len(files) == 0 {
			return errors.New("give --url, --pipeline and at least one file")
		} else if job.URL, err = client.ParseURL(*address); err != nil {
			return err
		} else if slices.Contains(files, "-") {
			job.Stdin = interruptible(cmd.Context(), cmd.InOrStdin())
		}
		job.Files, job.Out, job.Log, job.Progress = files, cmd.OutOrStdout(), cmd.ErrOrStderr(), isTerminal(cmd.ErrOrStderr())
		return failed(job.Run(cmd.Context()))
	}
	return cmd
}
