package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/check"
	"github.com/mergesink/mergesink/internal/app/config"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Check the configuration, and show what a start would change",
		Long: `Check the configuration, and show what a start would change, or what a pipeline would make of a sample.
It writes nothing to data_dir, contacts no broker, and is safe beside a running service.
With a sink, it prints a script that creates the tables in ClickHouse.`,
		Args: noArguments(configHint),
	}
	file := configFlag(cmd)
	pipeline := cmd.Flags().String("pipeline", "", "the `NAME` of the pipeline for --sample, if there are several")
	sample := cmd.Flags().String("sample", "", "print the rows and dead letters that these `EVENTS` give: a file, or - for standard input")
	replicas := cmd.Flags().Bool("replicas", false, "also warn of what could make replicas of this file disagree")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := config.Load(*file)
		if err != nil {
			return err
		}
		for _, warning := range c.Warnings {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", warning)
		}
		if *replicas && c.Sink != nil {
			return errors.New("instances with a sink share one set of tables, so they are not replicas; remove --replicas")
		} else if *replicas {
			for _, note := range check.ReplicaNotes(c) {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", note)
			}
		}
		if cmd.Flag("pipeline").Changed || cmd.Flag("sample").Changed {
			return trySample(cmd, c, *pipeline, *sample)
		}
		if c.Sink != nil {
			return failed(check.PreviewSink(c, *file, cmd.OutOrStdout()))
		}
		if err := check.Preview(cmd.Context(), c, cmd.OutOrStdout()); err != nil {
			return failed(err)
		}
		fmt.Fprintln(cmd.OutOrStdout(), *file, "is valid")
		return nil
	}
	return cmd
}

// trySample runs the events of a file through a pipeline on a scratch store, and prints the result.
func trySample(cmd *cobra.Command, c *config.Config, pipeline, events string) (err error) {
	if events == "" {
		return errors.New("there is no sample; give --sample a file of events, or - for standard input")
	}
	sample := check.Sample{Config: c, Name: events, Out: cmd.OutOrStdout(), Format: formatFor(cmd.OutOrStdout(), "TabSeparatedWithNames")}
	if sample.Pipeline, err = choosePipeline(c, pipeline); err != nil {
		return err
	}
	input, err := openInput(cmd, events)
	if err != nil {
		return failed(fmt.Errorf("cannot read the sample: %w", err))
	}
	defer input.Close()
	sample.Events = input
	return failed(sample.Run(cmd.Context()))
}

// choosePipeline returns the pipeline of a name. With an empty name, it returns the file's only pipeline.
func choosePipeline(c *config.Config, name string) (config.Pipeline, error) {
	if name != "" {
		return c.Pipeline(name)
	} else if len(c.Pipelines) != 1 {
		return config.Pipeline{}, fmt.Errorf("the file has %d pipelines; name the sample's with --pipeline", len(c.Pipelines))
	}
	return c.Pipelines[0], nil
}
