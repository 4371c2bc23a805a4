package mergetree

import (
	"runtime"
	"testing"
	"weak"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
)

func TestAPooledFolderLetsGoOfItsInput(t *testing.T) {
	const columns = "CREATE TABLE t (s String, sign Int8, u AggregateFunction(uniq, UInt8), m AggregateFunction(max, String), a SimpleAggregateFunction(max, String))"
	for _, engine := range []string{"MergeTree", "SummingMergeTree", "ReplacingMergeTree", "CollapsingMergeTree(sign)"} {
		def, err := newDefinition(columns + " ENGINE = " + engine + " ORDER BY s")
		must(t, err)
		b := column.NewBlock(def.Stored)
		var held []weak.Pointer[byte]
		for i, value := range []string{"key", "", "\x01\x00\x01abcd", "\x01\x01x", "text"} {
			v := b.Columns[i]
			v.Data = make([]byte, 0, 64) // A smaller array could share its allocation with another.
			held = append(held, weak.Make(&v.Data[:1][0]))
			for range 2 {
				if value == "" {
					v.AppendWord(1)
				} else {
					v.AppendString(value)
				}
			}
		}
		b.Rows = 2
		var pool folderPool
		f, err := pool.take(def, aggregation.Merge, b, nil)
		must(t, err)
		_, _, err = f.Fold(b, []uint32{0, 1}, []uint32{0, 2})
		must(t, err)
		pool.put(f)
		runtime.GC()
		for i, data := range held {
			if data.Value() != nil {
				t.Errorf("%s: column %s is still held", engine, def.Stored[i].Name)
			}
		}
		runtime.KeepAlive(f)
	}
}

func TestIdleFoldersAreBoundedForAllTablesTogether(t *testing.T) {
	var pool folderPool
	// fold passes distinct keys through a table's folder, and returns that.
	fold := func(def *definition, rows int) *pooledFolder {
		b := column.NewBlock(def.Stored)
		b.Rows = rows
		for _, v := range b.Columns {
			v.Resize(rows)
		}
		f, err := pool.take(def, aggregation.Merge, b, nil)
		must(t, err)
		defer pool.put(f)
		runs := slicex.Sequence(make([]uint32, rows+1))
		_, _, err = f.Fold(b, runs[:rows], runs)
		must(t, err)
		return f
	}
	var def *definition
	var folders []weak.Pointer[pooledFolder]
	for range 100 {
		var err error
		def, err = newDefinition("CREATE TABLE t (k UInt64, a UInt64, b UInt64) ENGINE = SummingMergeTree ORDER BY k")
		must(t, err)
		folders = append(folders, weak.Make(fold(def, windowRows)))
	}
	runtime.GC()
	kept := 0
	for _, f := range folders {
		if f.Value() != nil {
			kept++
		}
	}
	if words := kept * 8 * windowRows * len(def.Stored); kept < 2 || words > maxPooledBytes {
		t.Errorf("%d folders are kept, with %d bytes of words", kept, words)
	}
	last := folders[len(folders)-1].Value()
	if fold(def, 1) != last {
		t.Error("a small insert did not reuse its table's folder")
	}
	fold(def, 10*windowRows)
	if fold(def, 1) == last {
		t.Error("a folder was kept after a large insert")
	}
}
