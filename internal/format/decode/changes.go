package decode

// Kind says what a row of a stream of changes does.
type Kind uint8

// The kinds.
const (
	State  Kind = iota // It is its key's new state.
	Delete             // Its key is gone. It has at least the key's fields.
	Before             // It is the state that the next row replaces.
)

// Cell is one field of one row.
type Cell struct{ Row, Field int }

// Changes is a decoder of changes. It fills [Rows.Kinds].
type Changes interface {
	// DecodeChange is like [Decoder.Decode], with the message's key too.
	DecodeChange(key, value []byte, id int) error
	Rows() *Rows
}

// SetKind gives a kind to the rows that have none yet.
func (r *Rows) SetKind(kind Kind) {
	for len(r.Kinds) < r.Block.Rows {
		r.Kinds = append(r.Kinds, kind)
	}
}

// Retract takes back the last good row of changes, which must not be a State.
func (r *Rows) Retract() {
	r.Block.Rows--
	last := r.Block.Rows
	r.Origins[last] = Origin{}
	r.Origins, r.Kinds = r.Origins[:last], r.Kinds[:last]
	for i, rows := range r.Missing {
		if n := len(rows); n > 0 && int(rows[n-1]) == last {
			r.Missing[i] = rows[:n-1]
		}
	}
	r.DiscardChange()
}

// DiscardChange is rollBack for a row of changes.
func (r *Rows) DiscardChange() {
	r.RollBack()
	for n := len(r.Unavailable); n > 0 && r.Unavailable[n-1].Row == r.Block.Rows; n-- {
		r.Unavailable = r.Unavailable[:n-1]
	}
}
