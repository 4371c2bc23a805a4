package mergetree

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/value/text"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openStore(t testing.TB, dir string, ddls ...string) *Store {
	t.Helper()
	return openOn(t, vfs.Disk{}, dir, ddls...)
}

func openOn(t testing.TB, fsys vfs.FS, dir string, ddls ...string) *Store {
	t.Helper()
	s, err := Open(vfs.NewContext(t.Context(), fsys), dir, Options{Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	t.Cleanup(func() { s.Close() })
	for _, ddl := range ddls {
		must(t, s.CreateTable(ddl))
	}
	return s
}

// editLog commits an edit to a closed store's log, behind the store's back.
func editLog(t *testing.T, fsys vfs.FS, dir string, e commitlog.Edit) {
	t.Helper()
	ctx := vfs.NewContext(t.Context(), fsys)
	contents, err := commitlog.ReadContents(ctx, dir)
	must(t, err)
	log, err := commitlog.Open(ctx, dir, contents)
	must(t, err)
	must(t, errors.Join(log.Append(e), log.Close()))
}

// filesOnly makes every later insert into a store a file.
func filesOnly(s *Store) *Store {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.youngLimits.piece = 0
	return s
}

// claimFirstPartition claims a merge of all the parts in a table's first partition.
func claimFirstPartition(s *Store, table string) *mergeJob {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.current.find(table)
	pt, _ := t.byValue.Min()
	job := s.claimOptimizeLocked(t.def, pt.parts)
	job.partition = pt.state
	return job
}

// blockOf builds rows for table t from lines of values separated by spaces.
func blockOf(t testing.TB, s *Store, lines ...string) *column.Block {
	t.Helper()
	sn := s.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	b := column.NewBlock(table.def.Stored)
	for _, line := range lines {
		for i, value := range strings.Split(line, " ") {
			must(t, text.Parse(b.Columns[i], []byte(value)))
		}
		b.Rows++
	}
	return b
}

func insert(t testing.TB, s *Store, lines ...string) {
	t.Helper()
	tx := s.Begin()
	must(t, tx.Insert(t.Context(), "t", blockOf(t, s, lines...)))
	must(t, tx.Commit())
}

func tryRead(t testing.TB, sn *Snapshot, o ScanOptions) (lines []string, err error) {
	table, _ := sn.Table("t")
	if o.Columns == nil {
		for _, field := range table.def.Stored {
			o.Columns = append(o.Columns, field.Name)
		}
	}
	scan, err := table.Scan(o)
	must(t, err)
	r := scan.NewReader()
	for task := 0; task < scan.Tasks() && err == nil; task++ {
		err = r.Read(t.Context(), task, func(b *column.Block) error {
			for row := range b.Rows {
				var values []string
				for _, v := range b.Columns {
					values = append(values, string(text.Append(nil, v, row)))
				}
				lines = append(lines, strings.Join(values, " "))
			}
			return nil
		})
	}
	return lines, err
}

func read(t testing.TB, s *Store, o ScanOptions) []string {
	t.Helper()
	sn := s.Snapshot()
	defer sn.Close()
	lines, err := tryRead(t, sn, o)
	must(t, err)
	return lines
}

func wantRows(t testing.TB, s *Store, want ...string) {
	t.Helper()
	if got := read(t, s, ScanOptions{Final: true}); !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
}

func wantError(t testing.TB, err error, words string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(err), words) {
		t.Fatalf("got %v, want an error with %q", err, words)
	}
}

func partsOf(s *Store) []PartInfo {
	sn := s.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	return table.Parts()
}

// equals is a filter for one UInt64 value of one column.
type equals struct {
	name  string
	value uint64
}

func (equals) Summaries(string) func(*column.Block) bool { return nil }

func (e equals) Ranges(keys []string) func([]Range) bool {
	at := slices.Index(keys, e.name)
	if at < 0 {
		return nil
	}
	return func(box []Range) bool {
		r := box[at]
		return (r.Low == nil || r.Low.Words[r.LowRow] < e.value || r.Low.Words[r.LowRow] == e.value && !r.LowOpen) &&
			(r.High == nil || r.High.Words[r.HighRow] > e.value || r.High.Words[r.HighRow] == e.value && !r.HighOpen)
	}
}
