package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/client"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/status"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show a running service's pipelines and tables",
		Long: `Show the state, lag, rate and dead letters of each pipeline, and the parts and size of each table.
The rate is of the events that are committed between two looks.` + "\n\n" + client.Help,
		Args: noArguments("name the service with --url"),
	}
	flags := cmd.Flags()
	address := flags.String("url", "http://"+config.DefaultListen, "the service's `URL`")
	asJSON := flags.Bool("json", false, "print the reply of /v1/status, with each pipeline's rate")
	interval := flags.Duration("interval", status.DefaultInterval, "measure the rate over this `TIME`; 0 leaves it out")
	ready := flags.Bool("ready", false, "print nothing, and exit 0 only if the service is ready; needs no credentials")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		url, err := client.ParseURL(*address)
		switch {
		case err != nil:
			return err
		case *ready && (*asJSON || flags.Changed("interval")):
			return errors.New("--ready answers only by its exit code; remove --json and --interval")
		case *ready:
			return failed(status.Ready(cmd.Context(), url))
		case *interval < 0 || *interval > status.MaxInterval:
			return fmt.Errorf("--interval is from 0 to %v, as in 10s", status.MaxInterval)
		}
		report, err := status.Take(cmd.Context(), url, *interval)
		if err != nil {
			return failed(err)
		} else if *asJSON {
			return failed(report.WriteJSON(cmd.OutOrStdout()))
		}
		return failed(report.Write(cmd.OutOrStdout()))
	}
	return cmd
}
