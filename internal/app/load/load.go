// Package load posts files to a pipeline of a running service, and can resume after an
// interruption.
//
// It keeps no state of its own. Each chunk of a file has an idempotency key that is derived from
// the file's contents, and the service stores that key in the same commit as the chunk's rows.
package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"unicode"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/api"
)

// shownRejects is how many rejected rows are printed for a file. That is enough to show what is
// wrong, and the dead letters have the rest.
const shownRejects = 5

// Job is a list of files to load into one pipeline.
type Job struct {
	URL      *url.URL
	Pipeline string
	// Files are loaded in order. The name "-" stands for Stdin.
	Files []string
	// Label is part of every idempotency key, so a file is loaded again under a new label.
	Label string

	Stdin    io.Reader
	Out, Log io.Writer
	// Progress draws a progress bar on Log.
	Progress bool
}

// Run loads the files, and stops at the first that cannot be loaded. Rejected rows do not stop it,
// but make it return an error at the end.
func (j Job) Run(ctx context.Context) error {
	for _, name := range j.Files {
		if info, err := os.Stat(name); err != nil && name != "-" {
			return fmt.Errorf("cannot read %s: %w; nothing was loaded", name, errors.Unwrap(err))
		} else if name != "-" && info.IsDir() {
			return fmt.Errorf("%s is a folder; name its files, as in %s", name, filepath.Join(name, "*"))
		}
	}
	p := pipeline{j.URL.JoinPath("v1", "pipelines", url.PathEscape(j.Pipeline)), j.Log}
	in, err := p.input(ctx)
	if err != nil {
		return err
	} else if !isText(in) && in.Changes == debezium {
		return fmt.Errorf("pipeline %s reads Debezium's events in %s, which load takes only as json; publish them to its source", j.Pipeline, in.Format)
	}
	rejected := 0
	for _, name := range j.Files {
		f := &fileLoad{Job: j, to: p, input: in, name: name}
		err := f.run(ctx)
		f.report()
		rejected += f.rejected
		if err != nil && ctx.Err() != nil {
			return errors.New("interrupted; run the same command again to load the rest")
		} else if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	if rejected > 0 {
		return fmt.Errorf("%s rejected by pipeline %s, which reads %s, and all others count; see system.dead_letters, and replay them once the pipeline is fixed",
			rows(rejected), j.Pipeline, in.Format)
	}
	return nil
}

// fileLoad is the load of one file.
type fileLoad struct {
	Job
	to    pipeline
	input api.Input
	name  string
	// path is the file's absolute path, or "" for a stream.
	path string

	// loaded counts the rows that this run added, earlier the rows that an earlier run had added,
	// and rejected the rows that the pipeline rejected.
	loaded, earlier, rejected int
	rejects                   []batcher.Rejection
	absent                    []string
}

func (f *fileLoad) run(ctx context.Context) error {
	if f.name == "-" {
		return f.send(ctx, f.Stdin, -1)
	}
	file, err := os.Open(f.name)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return f.send(ctx, file, -1)
	}
	if f.path, err = filepath.Abs(f.name); err != nil {
		return err
	}
	checked := f.newMeter(ctx, io.NewSectionReader(file, 0, info.Size()), info.Size(), "checking")
	checked.live = true
	err = verify(checked, f.input)
	checked.bar.Finish()
	if err != nil {
		return err
	}
	return f.send(ctx, io.NewSectionReader(file, 0, info.Size()), info.Size())
}

// send posts the chunks of r, whose size is -1 if it is not known. It posts one chunk at a time,
// because changes to a row must arrive in order.
func (f *fileLoad) send(ctx context.Context, r io.Reader, size int64) error {
	m := f.newMeter(ctx, r, size, "loading")
	defer m.bar.Finish()
	var id identity
	number := 0
	for chunk, err := range chunks(m, f.input, false) {
		if err == nil && number == 0 {
			id, err = f.begin(ctx, chunk)
		}
		if err != nil {
			return err
		}
		err := f.postChunk(ctx, id.chunkKey(number), chunk.Body)
		if errors.Is(err, errKeyReused) {
			return fmt.Errorf("it starts like a file that was loaded before, but has grown or changed at %s or after, so nothing from there on was loaded; %s",
				chunk.start, changedFix)
		} else if _, final := errors.AsType[permanentError](err); final {
			return fmt.Errorf("at %s: %w; nothing from there on was loaded", chunk.start, err)
		} else if err != nil {
			return fmt.Errorf("at %s: %w; run the same command again to load the rest", chunk.start, err)
		}
		m.show(chunk.share)
		number++
	}
	return nil
}

// begin checks a file's first chunk before anything is sent, and returns the file's identity.
func (f *fileLoad) begin(ctx context.Context, first Chunk) (identity, error) {
	id := identify(f.Label, first)
	if err := CheckFormat(f.name, first, f.input); err != nil {
		return id, err
	}
	f.absent = first.absent
	return id, f.claimPath(ctx, id)
}

const changedFix = "load the file as it was, put new rows in a file of their own, or add --label with a new word to count all of its rows as new"

// claimPath fails if a file with the same path but another identity was loaded before.
func (f *fileLoad) claimPath(ctx context.Context, id identity) error {
	if f.path == "" {
		return nil
	}
	key, body := id.pathClaim(f.Label, f.path)
	_, err := f.to.post(ctx, key, body)
	if errors.Is(err, errKeyReused) {
		return errors.New("it has changed since it was loaded before, so nothing was loaded; " + changedFix)
	}
	return err
}

func (f *fileLoad) count(r batcher.Receipt) {
	f.rejected += r.Rejected
	if r.Repeated {
		f.earlier += r.Accepted
	} else {
		f.loaded += r.Accepted
	}
	f.rejects = append(f.rejects, r.Errors[:min(len(r.Errors), shownRejects-len(f.rejects))]...)
}

func (f *fileLoad) report() {
	fmt.Fprintf(f.Out, "%s: %s loaded, %d already loaded, %d rejected\n", f.name, rows(f.loaded), f.earlier, f.rejected)
	for _, heading := range f.absent {
		fmt.Fprintf(f.Log, "  warning: the header has no %q, so that field takes its default; if the column has another heading, make that the field's path\n", heading)
	}
	for _, r := range f.rejects {
		fmt.Fprintf(f.Log, "  %q\n    %s\n", r.Payload, strings.Map(printable, r.Reason))
	}
}

func rows(n int) string {
	if n == 1 {
		return "1 row"
	}
	return fmt.Sprintf("%d rows", n)
}

// printable replaces a control character, so that a file's contents cannot control the terminal.
func printable(r rune) rune {
	if unicode.IsControl(r) {
		return unicode.ReplacementChar
	}
	return r
}
