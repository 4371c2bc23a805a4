package main

import (
	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/format/output"
)

// addCompletions sets what a shell offers for the flags and arguments of cmd and its subcommands. A flag
// means the same in every command that has it, so its name is enough to choose its completion.
func addCompletions(cmd *cobra.Command) {
	cmd.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	for name, complete := range flagCompletions() {
		if cmd.Flags().Lookup(name) != nil {
			_ = cmd.RegisterFlagCompletionFunc(name, complete) // Registering fails only for a missing or repeated flag.
		}
	}
	switch cmd.Name() {
	case "load":
		cmd.ValidArgsFunction = anyFile
	case "backup", "restore":
		cmd.ValidArgsFunction = oneFile
	}
	for _, child := range cmd.Commands() {
		addCompletions(child)
	}
}

var anyFile = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)

// flagCompletions returns the completion of each flag, by name.
func flagCompletions() map[string]cobra.CompletionFunc {
	return map[string]cobra.CompletionFunc{
		"config":     cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt),
		"data-dir":   cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		"sample":     anyFile,
		"pipeline":   pipelineNames,
		"format":     oneOf(output.Names()...),
		"log-level":  oneOf("debug", "info", "warn", "error"),
		"log-format": oneOf("text", "json"),
		"to":         oneOf("earliest\tThe oldest message that the broker holds", "latest\tOnly new messages"),
		"as":         oneOf("inserted\tPass over the batches", "missing\tRead them again"),
	}
}

// oneOf offers a fixed list of words. A word may be followed by a tab and a description.
func oneOf(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

// oneFile offers file names for the first argument, and nothing for later ones.
func oneFile(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return nil, cobra.ShellCompDirectiveDefault
}

// pipelineNames offers the pipelines in the file of -c, or in the default file. It never contacts a service.
func pipelineNames(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	file, err := cmd.Flags().GetString("config")
	if err != nil {
		file = defaultConfig
	}
	return config.PipelineNames(file), cobra.ShellCompDirectiveNoFileComp
}
