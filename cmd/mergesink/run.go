package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime/pprof"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/gc"
	"github.com/mergesink/mergesink/internal/app/service"
	"github.com/mergesink/mergesink/internal/base/version"
)

func runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Run the pipelines and serve queries",
		Long:  "Run the pipelines and serve queries. SIGHUP reads the file again.\nSIGTERM or Ctrl-C commits what has been read, and exits 0.",
		Args:  noArguments(configHint),
	}
	file, withLogFlags := configFlag(cmd), logFlags(cmd)
	profile := cmd.Flags().String("cpu-profile", "", "write a CPU profile to `FILE`")
	cmd.Flag("cpu-profile").Hidden = true
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		outliveLogReader()
		r := newReloader(*file, withLogFlags)
		c, err := r.load()
		if err != nil {
			return err
		}
		r.level.Set(c.Log.Level)
		log := c.Log.LoggerFrom(&r.level, cmd.ErrOrStderr())
		err = profiled(*profile, func() error { return run(cmd.Context(), c, log, r) })
		if _, refused := errors.AsType[config.Problems](err); err != nil && !refused && c.Log.JSON {
			log.Error("exiting", "error", err)
			return errLogged
		}
		return failed(err)
	}
	return cmd
}

// outliveLogReader makes a write to a closed standard error or output fail. By default it would
// end the process with SIGPIPE, which systemd takes for a clean exit and does not restart.
func outliveLogReader() { signal.Ignore(syscall.SIGPIPE) }

// run opens the service, and runs it until ctx ends. The reloader reloads it at each SIGHUP.
func run(ctx context.Context, c *config.Config, log *slog.Logger, r *reloader) error {
	log.Info("starting", "version", version.String(), service.TablesLocation(c), "memory_limit", config.FormatSize(c.Memory.Limit))
	for _, warning := range c.Warnings {
		log.Warn(warning.String())
	}
	gc.Limit(c.Memory)
	// A signal does not interrupt the start. It takes effect in Run, which closes the store cleanly.
	s, err := service.Open(context.WithoutCancel(ctx), c, log)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go r.follow(ctx, s)
	return s.Run(ctx)
}

// profiled runs work, under a CPU profile if path names a file for one.
func profiled(path string, work func() error) error {
	if path == "" {
		return work()
	}
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("cannot write the CPU profile: %w", err)
	}
	if err = pprof.StartCPUProfile(file); err == nil {
		err = work()
		pprof.StopCPUProfile()
	}
	return errors.Join(err, file.Close())
}
