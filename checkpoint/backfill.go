package checkpoint

// Backfill is how far a table has been filled from the rows that another held when it was created.
// The store keeps it for as long as the table does, so that it is never repeated.
type Backfill struct {
	Table   string `json:"table"`
	Source  string `json:"source,omitempty"`
	Mapping string `json:"mapping,omitempty"` // Tells the way from Source to Table from any other.

	// The parts of Source whose MinBlock is from Next to Last are yet to be read, in that order,
	// and the first of them from Granule on.
	Next    uint64 `json:"next"`
	Last    uint64 `json:"last"`
	Granule int    `json:"granule,omitempty"`

	Rows    uint64 `json:"rows"`              // In Source at the start.
	Missing uint64 `json:"missing,omitempty"` // Events applied by then, beyond Rows.
	Read    uint64 `json:"read"`
	Skipped uint64 `json:"skipped,omitempty"` // Of those read: left out by the table's filter,
	Failed  uint64 `json:"failed,omitempty"`  // and those that it could not take.

	Failures  []string `json:"failures,omitempty"` // The first few, each with its row.
	Abandoned bool     `json:"abandoned,omitempty"`
}

// Running reports whether there is more to read.
func (b Backfill) Running() bool { return b.Source != "" && b.Next <= b.Last && !b.Abandoned }
