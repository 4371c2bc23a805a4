package main

import (
	"context"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/mergesink/mergesink/internal/app/backup"
)

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// interruptible lets Ctrl-C end a wait for input, so that the store is still closed.
func interruptible(ctx context.Context, input io.Reader) io.Reader {
	r, w := io.Pipe()
	context.AfterFunc(ctx, func() { w.CloseWithError(context.Cause(ctx)) })
	go func() {
		_, err := io.Copy(w, input)
		w.CloseWithError(err)
	}()
	return r
}

func progressOf(cmd *cobra.Command) (p backup.Progress) {
	if isTerminal(cmd.ErrOrStderr()) {
		p.Terminal = cmd.ErrOrStderr()
	}
	return p
}

func warningsOf(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
}

// openInput opens a file, or for - standard input.
func openInput(cmd *cobra.Command, name string) (io.ReadCloser, error) {
	if name == "-" {
		return io.NopCloser(interruptible(cmd.Context(), cmd.InOrStdin())), nil
	}
	return os.Open(name)
}
