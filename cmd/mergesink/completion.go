package main

import (
	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/format/output"
)

// addCompletions says what a shell offers for the flags and arguments of cmd and the commands
// under it. A flag means the same in every command that has it, so it is known by its name.
func addCompletions(cmd *cobra.Command) {
	cmd.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	for name, complete := range flagCompletions() {
		if cmd.Flags().Lookup(name) != nil {
			_ = cmd.RegisterFlagCompletionFunc(name, complete) // It fails only for a missing or repeated flag.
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

// oneOf offers words, each with any description after a tab.
func oneOf(words ...string) cobra.CompletionFunc {
	return cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)
}

func oneFile(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	return nil, cobra.ShellCompDirectiveDefault
}

// pipelineNames reads the file of -c, or the default one. A Tab never contacts a service.
func pipelineNames(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	file, err := cmd.Flags().GetString("config")
	if err != nil {
		file = defaultConfig
	}
	return config.PipelineNames(file), cobra.ShellCompDirectiveNoFileComp
}
