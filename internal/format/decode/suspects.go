package decode

import "github.com/mergesink/mergesink/internal/value/suspect"

// Suspect counts the values of one field that were accepted, but are doubted for one reason.
type Suspect struct {
	Field  int
	Part   string // The name of a tuple's part, or "" for the field as a whole.
	Reason suspect.Reason
	Count  uint64

	serial int    // The serial of the last row that added to Count.
	inRow  uint64 // How much that row added, which is taken back if the row is rejected.
}

// AddSuspect is like [Rows.suspect] for a named part of a tuple.
func (r *Rows) AddSuspect(field int, part string, reason suspect.Reason) {
	for i := range r.Suspects {
		if s := &r.Suspects[i]; s.Field == field && s.Part == part && s.Reason == reason {
			if s.serial != r.Serial {
				s.serial, s.inRow = r.Serial, 0
			}
			s.Count++
			s.inRow++
			return
		}
	}
	r.Suspects = append(r.Suspects, Suspect{Field: field, Part: part, Reason: reason, Count: 1, serial: r.Serial, inRow: 1})
}

// ForgetSuspects takes back what the row that is being read has counted.
func (r *Rows) ForgetSuspects() {
	for i := range r.Suspects {
		if s := &r.Suspects[i]; s.serial == r.Serial {
			s.Count -= s.inRow
			s.inRow = 0
		}
	}
}
