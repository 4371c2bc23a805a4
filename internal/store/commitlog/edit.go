package commitlog

import (
	"encoding/json"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// Edit is what one record changes. Its fields apply in the order that they are declared.
type Edit struct {
	// Identity is set in a snapshot, and only there.
	Identity *Identity `json:"identity,omitempty"`

	// Tables holds new and changed definitions by name. An empty definition drops the
	// table.
	Tables map[string]string `json:"tables,omitempty"`
	// Columns holds the column IDs of the tables that the edit defines.
	Columns map[string]Columns `json:"columns,omitempty"`

	Remove []uint64 `json:"remove,omitempty"`
	Add    []Part   `json:"add,omitempty"`
	// Rows adds to young parts, which this edit or an earlier one has added.
	Rows []Rows `json:"-"`

	Progress []checkpoint.Checkpoint `json:"progress,omitempty"`
	// Each of Backfills replaces its table's entry, or removes the entry if its Source
	// is empty.
	Backfills []checkpoint.Backfill `json:"backfills,omitempty"`
	// Each of Records replaces the named record, or removes it if the value is null.
	Records map[string]json.RawMessage `json:"records,omitempty"`
}

// Identity holds what must never repeat in a store, even after the parts that used it are gone.
type Identity struct {
	// Store is a random ID, given when the store is created or upgraded. A backup keeps it.
	Store string `json:"store"`
	// Sequence counts the records since then, snapshots aside.
	Sequence uint64 `json:"sequence"`
	// LastFile and LastBlock are the greatest that any committed part has had.
	LastFile  uint64 `json:"last_file"`
	LastBlock uint64 `json:"last_block"`
}

// Columns identifies a table's stored columns, so that a part is not tied to their names.
type Columns struct {
	IDs IDs `json:"ids"`
	// Last is the greatest ID that the table has ever given.
	Last int `json:"last"`
}

// Part is the log's entry for one part.
type Part struct {
	// File is the part's number, which names its file.
	File  uint64 `json:"file"`
	Table string `json:"table"`
	// Columns has the ID of each column that the part stores. It is empty in a part of a
	// format 1 log, whose columns go by their names.
	Columns IDs `json:"columns,omitempty"`
	// MinBlock and MaxBlock are the places, in commit order, of the first and the last
	// insert whose rows the part holds. Rows that are added to a young part take no new place.
	MinBlock uint64 `json:"min_block"`
	MaxBlock uint64 `json:"max_block"`
	// Level is 0 for an inserted part, and otherwise one more than the greatest level
	// of the parts that were merged into it.
	Level int `json:"level"`
	// Checksum is the checksum of the part's footer, which ties this entry to the
	// file. A young part has none.
	Checksum uint32    `json:"checksum"`
	Time     time.Time `json:"time"`

	// Young says that the part has no file: its rows are in the log.
	Young bool `json:"young,omitempty"`
	// DDL is the definition that a young part was written under. A record leaves it out while
	// it is the table's.
	DDL string `json:"ddl,omitempty"`
	// Rows holds the bytes of a young part in a [State], in chunks that each end with the
	// bytes of some edit. A copy of a Part is not changed by later edits.
	Rows [][]byte `json:"-"`
}

// Rows is bytes to add to a young part. Their meaning is the store's.
type Rows struct {
	File  uint64
	Bytes []byte
}

// isIntake reports whether the edit adds rows or progress and removes nothing. The
// other edits are drops, expiries, merges and changes of definition, which may free
// room on a full disk.
func (e Edit) isIntake() bool {
	return len(e.Add)+len(e.Rows)+len(e.Progress)+len(e.Records) > 0 && len(e.Remove) == 0
}
