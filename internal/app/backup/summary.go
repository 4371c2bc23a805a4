package backup

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/mergesink/mergesink/internal/app/progress"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

// Summary describes the contents of an archive.
type Summary struct {
	Taken time.Time
	// Bytes is the size of the data folder.
	Bytes int64
	State *commitlog.State
}

// readAll reads and checks the rest of the archive. It calls save for each file, and save must call
// fill with the writer that takes the file's bytes.
func (r *reader) readAll(ctx context.Context, terminal io.Writer, save func(f file, fill func(io.Writer) error) error) (s Summary, err error) {
	bar := progress.Start(terminal, "copying", r.bytes())
	defer bar.Finish()
	var log bytes.Buffer
	for _, f := range r.Files {
		var also io.Writer = bar
		if f.Name == logName {
			also = io.MultiWriter(bar, &log)
		}
		if err := save(f, func(to io.Writer) error { return r.next(f, io.MultiWriter(to, also)) }); err != nil {
			return s, err
		}
	}
	if err := r.finish(); err != nil {
		return s, err
	}
	state, err := commitlog.Read(vfs.NewContext(ctx, view{files: map[string]file{logName: r.Files[0]}, open: func(f file) (vfs.File, error) {
		return sectionOf(bytes.NewReader(log.Bytes()), 0, f.Size), nil
	}}), ".")
	return Summary{r.Taken, r.bytes(), state}, err
}

// PrintPositions writes where each pipeline would resume.
func (s Summary) PrintPositions(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	names := slices.Sorted(maps.Keys(s.State.Checkpoints))
	if len(names) > 0 {
		fmt.Fprintln(w, "PIPELINE\tCONSUMED\tSOURCE\tPARTITION\tNEXT")
	}
	for _, name := range names {
		c := s.State.Checkpoints[name]
		if len(c.Positions) == 0 {
			fmt.Fprintf(w, "%s\t%d\t-\t-\t-\n", name, c.Counts.Consumed)
		}
		for _, p := range c.Positions {
			fmt.Fprintf(w, "%s\t%d\t%s\t%d\t%d\n", name, c.Counts.Consumed, p.Source, p.Partition, p.Next)
		}
	}
	return w.Flush()
}
