// Package shell runs SQL scripts for the command line: on a data folder, on a scratch store or
// on a running service.
package shell

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/mergetree"
)

// Job is a script, and where its results go. It stops at the first statement that fails.
type Job struct {
	Script io.Reader
	Insert io.Reader // One more statement, whose data runs to the end of the stream; or nil.
	Out    io.Writer
	Format string // For statements without a FORMAT clause.
	// Parameters gives {name:Type} its value, as SET param_name would.
	Parameters map[string]string

	// These two apply to a store that the job opens itself.
	Memory config.Memory
	Logger *slog.Logger
}

// OnScratch runs the job on an empty store, and removes it.
func (j Job) OnScratch(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "mergesink-sql-")
	if err != nil {
		return fmt.Errorf("cannot make a scratch store: %w; set TMPDIR to a folder that can be written", err)
	}
	if err = j.onStore(ctx, dir); fault.CodeOf(err) == fault.UnknownTable {
		err = fmt.Errorf("%w\nThis ran on a scratch store. For a service's tables, add --url or --data-dir", err)
	}
	return errors.Join(err, os.RemoveAll(dir))
}

// OnFolder runs the job on the store in dir. It never creates one.
func (j Job) OnFolder(ctx context.Context, dir string) error {
	if _, err := commitlog.Read(ctx, dir); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no store in %s; name the data_dir of a service that has run, or leave --data-dir out for a scratch store", dir)
	} else if err != nil {
		return err
	}
	err := j.onStore(ctx, dir)
	if errors.Is(err, vfs.ErrLocked) {
		return fmt.Errorf("the data folder %s is in use by another process; query a running service with --url", dir)
	}
	return err
}

func (j Job) onStore(ctx context.Context, dir string) error {
	store, err := mergetree.Open(ctx, dir, mergetree.Options{Logger: j.Logger, MergeBytes: j.Memory.Merging})
	if err != nil {
		return err
	}
	// No pipeline runs here, so queries get their shares too.
	engine := query.New(store, query.Options{MemoryBytes: j.Memory.Queries + j.Memory.Batching + j.Memory.Fetching})
	return errors.Join(j.run(ctx, engine.NewSession(query.SessionOptions{Format: j.Format})), store.Close())
}

func (j Job) run(ctx context.Context, session *query.Session) error {
	for name, value := range j.Parameters {
		if err := session.Set(query.ParameterPrefix+name, value); err != nil {
			return err
		}
	}
	if err := session.RunScript(ctx, j.Script, j.Out); err != nil || j.Insert == nil {
		return err
	}
	statement, err := sql.ReadWith(j.Insert, session.Parameter)
	if err == nil {
		_, err = session.Run(ctx, statement, j.Out)
	}
	return err
}
