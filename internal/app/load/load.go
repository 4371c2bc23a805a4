// Package load backfills a pipeline from files, through a running service.
//
// It keeps no state of its own. Each chunk of a file has an idempotency key that follows from
// the file's text, so the service knows what it has counted, in the commit that counted it.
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

// shownRejects is enough to show what is wrong with a file. The dead letters have the rest.
const shownRejects = 5

// Job is files to load, in order.
type Job struct {
	URL      *url.URL
	Pipeline string
	Files    []string // "-" is Stdin.
	Label    string   // Loads under different labels know nothing of each other.

	Stdin    io.Reader
	Out, Log io.Writer
	Progress bool // Draw a bar on Log.
}

// Run stops at the first file that cannot be loaded. Rejected rows fail it only at the end.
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
	path  string // Absolute, or empty for a stream.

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
	checked.close()
	if err != nil {
		return err
	}
	return f.send(ctx, io.NewSectionReader(file, 0, info.Size()), info.Size())
}

// send posts one chunk at a time, because changes must arrive in order.
func (f *fileLoad) send(ctx context.Context, r io.Reader, size int64) error {
	m := f.newMeter(ctx, r, size, "loading")
	defer m.close()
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
		} else if _, final := errors.AsType[lasting](err); final {
			return fmt.Errorf("at %s: %w; nothing from there on was loaded", chunk.start, err)
		} else if err != nil {
			return fmt.Errorf("at %s: %w; run the same command again to load the rest", chunk.start, err)
		}
		m.show(chunk.share)
		number++
	}
	return nil
}

// begin looks at a file's first chunk, before any of it is sent.
func (f *fileLoad) begin(ctx context.Context, first Chunk) (identity, error) {
	id := identify(f.Label, first)
	if err := CheckFormat(f.name, first, f.input); err != nil {
		return id, err
	}
	f.absent = first.absent
	return id, f.claimPath(ctx, id)
}

const changedFix = "load the file as it was, put new rows in a file of their own, or add --label with a new word to count all of its rows as new"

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

// printable keeps a file's control characters from the terminal.
func printable(r rune) rune {
	if unicode.IsControl(r) {
		return unicode.ReplacementChar
	}
	return r
}
