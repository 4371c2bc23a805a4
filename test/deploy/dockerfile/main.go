// Dockerfile checks the file that it is given with BuildKit's own parser, and fails on any warning.
// It is a module of its own, so that mergesink does not depend on BuildKit.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/moby/buildkit/frontend/dockerfile/instructions"
	"github.com/moby/buildkit/frontend/dockerfile/linter"
	"github.com/moby/buildkit/frontend/dockerfile/parser"
)

func main() {
	if err := check(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func check(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	parsed, err := parser.Parse(file)
	if err != nil {
		return err
	}
	var problems []error
	for _, warning := range parsed.Warnings {
		problems = append(problems, errors.New(warning.Short))
	}
	lint := linter.New(&linter.Config{Warn: func(rule, _, _, message string, _ []parser.Range) {
		problems = append(problems, fmt.Errorf("%s: %s", rule, message))
	}})
	stages, _, err := instructions.Parse(parsed.AST, lint)
	problems = append(problems, err)
	for i, stage := range stages {
		for _, command := range stage.Commands {
			problems = append(problems, checkCommand(command, stages[:i]))
		}
	}
	return errors.Join(problems...)
}

func checkCommand(command instructions.Command, earlier []instructions.Stage) error {
	switch c := command.(type) {
	case *instructions.RunCommand: // The mounts of a RUN are parsed only when its variables are expanded.
		return c.Expand(func(word string) (string, error) { return word, nil })
	case *instructions.CopyCommand: // A build would take an unknown name for an image, and pull it.
		if _, found := instructions.HasStage(earlier, c.From); c.From != "" && !found {
			return fmt.Errorf("no earlier stage is named %q", c.From)
		}
	}
	return nil
}
