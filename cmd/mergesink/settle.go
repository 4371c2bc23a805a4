package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/offsets"
)

func settleCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "settle --pipeline NAME --as inserted|missing",
		Short: "Decide the batches that a sink may or may not hold",
		Long: `Decide the batches on which a pipeline with a sink has halted, once every instance is stopped.
Blocks may still arrive for three times session_timeout after the group is empty, so look for the rows only then.
As inserted, they are passed over, and rows that ClickHouse lacks are lost.
As missing, they are read again, and rows that ClickHouse holds count twice.`,
		Args: noArguments("name the pipeline with --pipeline, and the verdict with --as"),
	}
	file := configFlag(cmd)
	name := cmd.Flags().String("pipeline", "", "the pipeline's `NAME`")
	outcome := cmd.Flags().String("as", "", "the `VERDICT`: inserted or missing")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *outcome != "inserted" && *outcome != "missing" {
			return fmt.Errorf("--as must be inserted, to pass over the batches, or missing, to read them again, not %q", *outcome)
		}
		c, p, err := loadPipeline(*file, *name)
		if err != nil {
			return err
		} else if c.Sink == nil {
			return errors.New("the file has no sink, and the local store commits rows and offsets together, so there is nothing to settle")
		}
		ranges, err := offsets.Settle(cmd.Context(), c, p, *outcome == "inserted", warningsOf(cmd))
		if err == nil {
			printSettled(cmd.OutOrStdout(), p.Name, *outcome, ranges)
		}
		return failed(err)
	}
	return cmd
}

func printSettled(out io.Writer, pipeline, outcome string, ranges []string) {
	if len(ranges) == 0 {
		fmt.Fprintf(out, "Pipeline %s has no pending batch. Nothing was changed.\n", pipeline)
		return
	}
	for _, r := range ranges {
		fmt.Fprintln(out, r)
	}
	fmt.Fprintf(out, "Settled these as %s. Pipeline %s can be started again.\n", outcome, pipeline)
}
