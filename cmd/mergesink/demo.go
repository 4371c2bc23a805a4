package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/demo"
	"github.com/mergesink/mergesink/internal/app/gc"
)

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Roll up made-up events, with nothing else installed",
		Args:  noArguments("name an address with --listen"),
	}
	listen := cmd.Flags().String("listen", config.DefaultListen, "serve HTTP on this `ADDR`; port 0 picks a free one")
	withLogFlags := logFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		address, err := config.ParseListen(*listen)
		if err != nil {
			return err
		}
		if !config.IsLoopback(address) {
			return fmt.Errorf("the demo has no passwords, so it does not listen on %s; use 127.0.0.1", address)
		}
		outliveLogReader()
		gc.Limit(config.DefaultMemory())
		return failed(demo.Run(cmd.Context(), address, cmd.OutOrStdout(), withLogFlags(config.Log{}).Logger(cmd.ErrOrStderr())))
	}
	return cmd
}
