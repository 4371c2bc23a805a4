package main

import (
	"context"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// formatFor returns the default format of results: a table for a person at a terminal, or else plain.
func formatFor(out io.Writer, plain string) string {
	if isTerminal(out) {
		return "PrettyCompact"
	}
	return plain
}

// interruptible returns a reader of input whose reads fail once ctx ends. Ctrl-C can then end a wait for
// standard input, and the command still closes its store.
func interruptible(ctx context.Context, input io.Reader) io.Reader {
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })
	go func() {
		_, err := io.Copy(w, input)
		w.CloseWithError(err)
	}()
	return r
}

// progressOf returns where to show progress: standard error if that is a terminal, and otherwise nil.
func progressOf(cmd *cobra.Command) io.Writer {
	if isTerminal(cmd.ErrOrStderr()) {
		return cmd.ErrOrStderr()
	}
	return nil
}

// warningsOf returns a logger that writes only warnings and errors, to standard error.
func warningsOf(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
}

// openInput opens a file, or standard input if the name is "-".
func openInput(cmd *cobra.Command, name string) (io.ReadCloser, error) {
	if name == "-" {
		return io.NopCloser(interruptible(cmd.Context(), cmd.InOrStdin())), nil
	}
	return os.Open(name)
}
