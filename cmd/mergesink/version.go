package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/base/version"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  noArguments("it takes none"),
		Run:   func(cmd *cobra.Command, _ []string) { fmt.Fprint(cmd.OutOrStdout(), versionLine()) },
	}
}

// addVersionFlag adds --version by hand, because cobra's own flag needs text/template. Any use of that
// package makes the linker keep every exported method, and a larger binary takes more memory.
func addVersionFlag(root *cobra.Command) {
	wanted := root.Flags().BoolP("version", "v", false, "print the version")
	root.RunE = func(cmd *cobra.Command, _ []string) error {
		if !*wanted {
			return cmd.Help()
		}
		fmt.Fprint(cmd.OutOrStdout(), versionLine())
		return nil
	}
}

func versionLine() string {
	return fmt.Sprintf("mergesink %s (%s, %s/%s)\n", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
