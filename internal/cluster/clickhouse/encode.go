package clickhouse

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/zeebo/xxh3"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/format/output"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/order"
)

// Digest summarises a table's rows in a batch, so that a rebuilt batch can be compared with the first.
// It covers the rows before folding, and does not depend on their order.
type Digest struct {
	Rows uint64 `json:"rows"`
	// Keys is a sum of hashes of each row's sharding key, shard and partition.
	Keys uint64 `json:"keys"`
}

// compressionWindow is the size of zstd's window. Sorted rows repeat in neighbouring values of a
// column, so a small window is enough.
const compressionWindow = 256 << 10

// Encoder turns rows into blocks. It is not safe for concurrent use.
type Encoder struct {
	cluster *Cluster
	// scratch is a pool of *encoding, so that an idle pipeline gives its buffers back.
	scratch sync.Pool
}

// NewEncoder returns an Encoder for the cluster's tables.
func (c *Cluster) NewEncoder() *Encoder { return &Encoder{cluster: c} }

// encoding holds the buffers for one call of Encode. Later calls reuse them.
type encoding struct {
	sorter     order.Sorter
	shards     *column.Vector
	runs       []uint32
	body       bytes.Buffer
	compressor *zstd.Encoder
}

func (e *Encoder) take() (*encoding, error) {
	if s, ok := e.scratch.Get().(*encoding); ok {
		return s, nil
	}
	compressor, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(compressionWindow))
	return &encoding{shards: column.NewVector(column.Of(column.UInt16)), compressor: compressor}, err
}

// Encode sorts and folds rows, which must have the named table's stored columns. It returns one block
// for each shard and table partition. If the table has no sharding key, spread chooses the one shard
// that gets all rows.
func (e *Encoder) Encode(ctx context.Context, name string, rows *column.Block, spread uint64) (blocks []Block, digest Digest, err error) {
	t := e.cluster.tables[name]
	if t == nil {
		return nil, digest, refuse("table %q is not declared", name)
	}
	s, err := e.take()
	if err != nil {
		return nil, digest, err
	}
	defer e.scratch.Put(s)
	keys, err := t.keysOf(rows)
	if err != nil {
		return nil, digest, err
	}
	digest = Digest{uint64(rows.Rows), s.route(keys.hashes, rows.Rows, spread, uint64(e.cluster.Shards()))}
	place := append([]*column.Vector{s.shards}, keys.partition.Columns...)
	sorted := s.sorter.Sort(order.Ascending(nil, slices.Concat(place, keys.order)), rows.Rows)
	for _, runs := range order.Cut(place, sorted, s.sorter.Runs()) {
		first, piece := int(sorted[runs[0]]), sorted[runs[0]:runs[len(runs)-1]]
		b := Block{Table: name, Shard: int(s.shards.Words[first])}
		if b.Partition, err = partitionText(keys.partition.Slice(first, first+1)); err == nil {
			b.Rows, b.body, err = s.encode(t, rows, piece, runs)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, digest, err
		}
		digest.Keys += xxh3.HashStringSeed(b.Partition, uint64(b.Shard)) * uint64(len(piece))
		if b.Rows > 0 {
			blocks = append(blocks, b)
		}
	}
	return blocks, digest, nil
}

// keys holds, for each row, the values that decide its shard, its partition and its place in the
// order.
type keys struct {
	// hashes is nil if the table has no sharding key.
	hashes    []uint64
	partition *column.Block
	order     []*column.Vector
}

func (t *table) keysOf(rows *column.Block) (keys, error) {
	// The keys of the local dead-letter table hold the wall clock's time, which differs in a rebuilt
	// batch, so they are not used.
	if t.name == DeadLetters {
		return keys{partition: &column.Block{Rows: rows.Rows}}, nil
	}
	nodes := slices.Concat(t.def.Partition, t.def.Order)
	end := len(nodes)
	if t.sharding != nil {
		nodes = append(nodes, t.sharding)
	}
	values, err := expr.NewProgram(nodes...).Run(rows)
	if err != nil {
		return keys{}, err
	}
	n := len(t.def.Partition)
	k := keys{partition: &column.Block{Rows: rows.Rows, Columns: values.Columns[:n]}, order: values.Columns[n:end]}
	if t.sharding != nil {
		k.hashes = values.Columns[end].Words
	}
	return k, nil
}

// route chooses each row's shard as a Distributed table would, and returns the sum of the hashes.
func (s *encoding) route(hashes []uint64, rows int, spread, shards uint64) (sum uint64) {
	s.shards.Resize(rows)
	for row := range s.shards.Words {
		hash := spread
		if hashes != nil {
			hash = hashes[row]
		}
		s.shards.Words[row], sum = hash%shards, sum+hash
	}
	return sum
}

// partitionText formats the single row of a partition key as [Block.Partition].
func partitionText(value *column.Block) (string, error) {
	if len(value.Columns) == 0 {
		return "", nil
	}
	fields := slicex.Map(value.Columns, func(v *column.Vector) column.Field { return column.Field{Type: v.Type} })
	var text strings.Builder
	err := write(&text, "TabSeparated", fields, value)
	return strings.TrimSuffix(text.String(), "\n"), err
}

// encode folds the rows that piece indexes into one compressed Native block. runs holds the bounds of
// the runs of equal keys, counted from the start of all sorted rows.
func (s *encoding) encode(t *table, rows *column.Block, piece, runs []uint32) (count int, body []byte, err error) {
	s.runs = s.runs[:0]
	for _, start := range runs {
		s.runs = append(s.runs, start-runs[0])
	}
	rule := t.def.Rule
	if t.name == DeadLetters {
		rule = aggregation.Rule{Columns: t.def.Stored}
	}
	folder, err := aggregation.NewFolder(rule, aggregation.Merge)
	if err != nil {
		return 0, nil, err
	}
	folded, _, err := folder.Fold(rows, piece, s.runs)
	if err != nil || folded.Rows == 0 {
		return 0, nil, err
	}
	fields, sent, err := t.outgoing(folded)
	if err != nil {
		return 0, nil, err
	}
	s.body.Reset()
	s.compressor.Reset(&s.body)
	err = cmp.Or(write(s.compressor, "Native", fields, sent), s.compressor.Close())
	return sent.Rows, bytes.Clone(s.body.Bytes()), err
}

// outgoing selects the columns that are sent, and converts aggregate states to ClickHouse's
// serialisation.
func (t *table) outgoing(rows *column.Block) (fields []column.Field, sent *column.Block, err error) {
	sent = &column.Block{Rows: rows.Rows}
	for _, position := range t.sent {
		field, v := t.def.Stored[position], rows.Columns[position]
		if field.Type.Kind == column.AggregateFunction {
			if v, err = export(field.Type, v); err != nil {
				return nil, nil, fmt.Errorf("column %q: %w", field.Name, err)
			}
		}
		fields, sent.Columns = append(fields, field), append(sent.Columns, v)
	}
	return fields, sent, nil
}

func export(t *column.Type, states *column.Vector) (*column.Vector, error) {
	exporter, err := aggregate.NewExporter(t)
	if err != nil {
		return nil, err
	}
	exported := column.NewVector(column.Of(column.String))
	return exported, exporter.Append(exported, states)
}

func write(out io.Writer, name string, fields []column.Field, rows *column.Block) error {
	f, err := output.Lookup(name)
	if err != nil {
		return err
	}
	w := f.NewWriter(out, fields, output.Options{})
	if err := w.Write(rows); err != nil {
		return err
	}
	return w.Close(output.Summary{})
}
