package crash

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/mergetree"
)

func positionsOf(sn *mergetree.Snapshot) (next [sourcePartitions]int64) {
	for _, p := range sn.Checkpoint("p").Positions {
		next[p.Partition] = p.Next
	}
	return next
}

func altersOf(sn *mergetree.Snapshot) int {
	t, _ := sn.Table("sums")
	return strings.Count(t.DDL(), " UInt8")
}

// check compares one snapshot with the model. What it sees is thereby promised.
func (m *machine) check() error {
	m.quiet.Store(true)
	defer m.quiet.Store(false)
	sn := m.store.Snapshot()
	defer sn.Close()
	next := positionsOf(sn)
	for partition, position := range next {
		if promised := m.promised[partition].Swap(position); position < promised {
			return fmt.Errorf("partition %d is back at %d, after %d was acknowledged or seen", partition, position, promised)
		}
	}
	if altersOf(sn) < m.promisedAlters {
		return fmt.Errorf("%d ALTERs are left of %d", altersOf(sn), m.promisedAlters)
	}
	m.promisedAlters = altersOf(sn)
	want, counts := m.work.expected(next)
	if got := sn.Checkpoint("p").Counts; got != counts {
		return fmt.Errorf("at %v the counts are %+v, want %+v", next, got, counts)
	}
	for name, columns := range columnsOf {
		t, _ := sn.Table(name)
		got, err := rowsOf(t, columns)
		if err != nil {
			return err
		} else if !slices.Equal(got, want[name]) {
			return fmt.Errorf("at %v table %s has\n%v, want\n%v", next, name, got, want[name])
		}
	}
	return nil
}

func rowsOf(t *mergetree.Table, columns []string) (rows []row, err error) {
	scan, err := t.Scan(mergetree.ScanOptions{Columns: columns, Final: true})
	if err != nil {
		return nil, err
	}
	reader := scan.NewReader()
	for task := 0; task < scan.Tasks() && err == nil; task++ {
		err = reader.Read(context.Background(), task, func(b *column.Block) error {
			for i := range b.Rows {
				var r row
				for col, v := range b.Columns {
					r[col] = v.Ints()[i]
				}
				rows = append(rows, r)
			}
			return nil
		})
	}
	sortRows(rows)
	return rows, err
}

// checkTidy finds files that should have been closed or removed. Nothing may be running.
func (m *machine) checkTidy() error {
	sn := m.store.Snapshot()
	defer sn.Close()
	parts := 0
	for _, t := range sn.Tables() {
		for _, p := range t.Parts() {
			if strings.HasSuffix(p.Path, ".part") {
				parts++
			}
		}
	}
	files, err := m.process.List(dataDir + "/parts")
	if open := m.process.OpenFiles(); err != nil || len(files) != parts || open != 1 {
		return fmt.Errorf("%d files for %d parts, and %d open where only the log should be (%w)", len(files), parts, open, err)
	}
	return nil
}

// resume starts the process if it is down, and checks it.
func (m *machine) resume() error {
	if err := m.start(); err != nil {
		return err
	}
	return m.check()
}

// checkCaughtUp lets retries run, and wants everything that was sent to be committed.
func (m *machine) checkCaughtUp() error {
	m.send()
	m.idle()
	sn := m.store.Snapshot()
	defer sn.Close()
	if got := positionsOf(sn); got != m.sent {
		return fmt.Errorf("ingestion did not resume by itself: at %v of %v: %w", got, m.sent, m.batcher.Waiting())
	}
	return m.check()
}
