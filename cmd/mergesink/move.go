package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/move"
)

func moveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "move",
		Short: "Move a local store's tables and offsets to a ClickHouse cluster",
		Long: `Copy the store in data_dir to the cluster under sink, and give each pipeline's positions to its Kafka group.
Stop the local service first, and start the instances afterwards. If the move is cut short, run it again.`,
		Args: noArguments(configHint),
	}
	file := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := config.Load(*file)
		if err != nil {
			return err
		} else if c.Sink == nil {
			return errors.New(`the file has no sink, so there is nowhere to move to; add "sink", and keep "data_dir"`)
		}
		o := move.Options{Config: c, Out: cmd.OutOrStdout(), Logger: warningsOf(cmd), Progress: progressOf(cmd)}
		return failed(move.Run(cmd.Context(), o))
	}
	return cmd
}
