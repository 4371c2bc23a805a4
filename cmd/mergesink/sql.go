package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/client"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/gc"
	"github.com/mergesink/mergesink/internal/app/shell"
	"github.com/mergesink/mergesink/internal/format/output"
	"github.com/mergesink/mergesink/internal/sql"
)

// sqlFlags holds the flags of the sql command.
type sqlFlags struct {
	url, dataDir, query, format string
	memory                      config.Memory
	parameters                  map[string]string
}

func sqlCommand() *cobra.Command {
	f := &sqlFlags{parameters: map[string]string{}}
	cmd := &cobra.Command{
		Use:   "sql",
		Short: "Run SQL on a service, a data folder or a scratch store",
		Long: `Run the statements of -q or standard input, and stop at the first error.
With neither --url nor --data-dir they run on an empty store, which is removed at exit.` + "\n\n" + client.Help,
		Example: `  mergesink sql --url http://127.0.0.1:8123 -q 'SELECT count() FROM carts'
  mergesink sql --data-dir ./data < script.sql
  mergesink sql --data-dir ./data -q 'INSERT INTO carts FORMAT CSVWithNames' < carts.csv`,
		Args: noArguments("give statements with -q, in quotes, or on standard input"),
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&f.url, "url", "", "run on the service at this `URL`")
	flags.StringVar(&f.dataDir, "data-dir", "", "run on a stopped service's folder, `DIR`")
	flags.StringVarP(&f.query, "query", "q", "", "the `SQL` to run, in place of standard input")
	flags.StringVar(&f.format, "format", "", "the results' `FORMAT` (default PrettyCompact on a terminal, else TabSeparated)")
	flags.Func("param", "give {NAME:Type} in the statements a value, as `NAME=VALUE`; may be repeated", f.addParameter)
	flags.Func("memory-limit", "the memory budget without --url, a `SIZE` such as 1GiB", func(text string) (err error) {
		f.memory, err = config.ParseMemory(text)
		return err
	})
	return cmd
}

func (f *sqlFlags) addParameter(text string) error {
	name, value, ok := strings.Cut(text, "=")
	if !ok || name == "" {
		return errors.New("write it as NAME=VALUE")
	}
	f.parameters[name] = value
	return nil
}

func (f *sqlFlags) run(cmd *cobra.Command) error {
	if err := f.check(cmd); err != nil {
		return err
	}
	job := f.job(cmd)
	if f.url != "" {
		address, err := client.ParseURL(f.url)
		if err != nil {
			return err
		}
		return failed(job.OnService(cmd.Context(), address))
	}
	gc.Limit(job.Memory)
	if f.dataDir != "" {
		return failed(job.OnFolder(cmd.Context(), f.dataDir))
	}
	return failed(job.OnScratch(cmd.Context()))
}

// check refuses flags that are empty or contradict each other, and an unknown format.
func (f *sqlFlags) check(cmd *cobra.Command) error {
	// An unset shell variable must not turn a statement on real data into one on a scratch store.
	for _, name := range []string{"url", "data-dir", "query"} {
		if flag := cmd.Flag(name); flag.Changed && flag.Value.String() == "" {
			return fmt.Errorf("--%s is empty; give it a value, or leave it out", name)
		}
	}
	if f.url != "" && f.dataDir != "" {
		return errors.New("--url and --data-dir name two stores; give one of them")
	}
	if f.url != "" && f.memory.Limit != 0 {
		return errors.New("--memory-limit cannot change a running service; set memory_limit in its configuration")
	}
	_, err := output.Lookup(f.format)
	return err
}

// job returns what to run, with the defaults filled in. The statements come from -q, or else from standard
// input. If -q ends in an INSERT without rows, standard input supplies the rows.
func (f *sqlFlags) job(cmd *cobra.Command) shell.Job {
	job := shell.Job{
		Script: strings.NewReader(f.query), Out: cmd.OutOrStdout(), Format: f.format, Parameters: f.parameters,
		Memory: f.memory, Logger: config.Log{Level: slog.LevelWarn}.Logger(cmd.ErrOrStderr()),
	}
	if job.Memory.Limit == 0 {
		job.Memory = config.DefaultMemory()
	}
	if job.Format == "" {
		job.Format = formatFor(job.Out, "TabSeparated")
	}
	if f.query == "" {
		if isTerminal(cmd.InOrStdin()) {
			fmt.Fprintln(cmd.ErrOrStderr(), "End each statement with a semicolon. Ctrl-D exits.")
		}
		job.Script = interruptible(cmd.Context(), cmd.InOrStdin())
	} else if before, insert := sql.CutOpenInsert(f.query); insert != "" {
		job.Script = strings.NewReader(before)
		job.Insert = io.MultiReader(strings.NewReader(insert), interruptible(cmd.Context(), cmd.InOrStdin()))
	}
	return job
}
