// Package demo runs the service on made-up traffic, with nothing else installed.
package demo

import (
	"context"
	_ "embed" // The demo's configuration is embedded.
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/service"
)

//go:embed pipelines.yaml
var configuration []byte

// Run serves the demo on the address listen until ctx ends, and prints to out what the user can try. The
// data goes to a temporary folder, which Run removes.
func Run(ctx context.Context, listen string, out io.Writer, log *slog.Logger) (err error) {
	dir, err := os.MkdirTemp("", "mergesink-demo-")
	if err != nil {
		return fmt.Errorf("cannot make a temporary folder: %w; set TMPDIR to one that can be written", err)
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	c, err := config.Parse("demo", configuration, func(string) (string, bool) { return dir, true })
	if err != nil {
		return err
	}
	c.Listen = listen
	return serve(ctx, c, out, log)
}

// serve runs the service beside the generator of its events.
func serve(ctx context.Context, c *config.Config, out io.Writer, log *slog.Logger) error {
	s, err := service.Open(ctx, c, log)
	if err != nil {
		return err
	}
	js, err := connect(context.WithoutCancel(ctx), s.NATS())
	if err != nil {
		return errors.Join(fmt.Errorf("the demo cannot create its streams: %w", err), s.Close())
	}
	greet(out, "http://"+s.Address().String(), c.DataDir)

	// If either the service or the generator fails, it stops the other.
	both, ctx := errgroup.WithContext(ctx)
	both.Go(func() error { return s.Run(ctx) })
	both.Go(func() error { return generate(ctx, js) })
	return both.Wait()
}

// suggestions are the queries to try. None holds a quote, so each can be pasted into a shell.
var suggestions = []struct{ about, query string }{
	{"Totals, from a summing table. Run it again and they have grown",
		"SELECT sum(views) AS views, sum(clicks) AS clicks, sum(revenue) AS revenue FROM site_minutes"},
	{"The busiest sites",
		"SELECT site, sum(views) AS views, sum(revenue) AS revenue FROM site_minutes GROUP BY site ORDER BY views DESC LIMIT 5"},
	{"Carts as they are now, from a collapsing table of state and cancel rows",
		"SELECT status, count() AS carts, sum(cents) / 100 AS value FROM carts GROUP BY status ORDER BY status"},
	{"Bad messages, kept with their reasons while the stream goes on",
		"SELECT offset, reason FROM system.dead_letters ORDER BY time DESC LIMIT 3"},
}

// greet prints the console's address and the suggested queries.
func greet(out io.Writer, url, dir string) {
	fmt.Fprintf(out, "Open the console: %s/ui\n\n", url)
	fmt.Fprintf(out, "mergesink is at %s and is rolling up about %d made-up events a second.\nTry these in another terminal.\n", url, eventsPerSecond)
	for _, s := range suggestions {
		fmt.Fprintf(out, "\n# %s\ncurl %s -d '%s FORMAT PrettyCompact'\n", s.about, url, s.query)
	}
	fmt.Fprintf(out, "\n# Every event accounted for\ncurl %s/v1/status\n\nCtrl-C stops it and removes %s.\n", url, dir)
}
