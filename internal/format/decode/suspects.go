package decode

import "github.com/mergesink/mergesink/internal/value/suspect"

// Suspect counts the values of one field that were accepted but may be wrong, for one reason.
type Suspect struct {
	Field int
	// Part names a part of a tuple. It is empty for the field as a whole.
	Part   string
	Reason suspect.Reason
	Count  uint64

	// serial is the [Rows.Serial] of the last row that added to Count.
	serial int
	// inRow is how much that last row added. It is subtracted if the row is rejected.
	inRow uint64
}

// AddSuspect counts a doubtful value in the current row. The part names a part of a tuple, or is empty. The
// pipeline logs a warning for the count, and shows it in the metrics and in the output of the check command. A
// row that is rejected counts nothing.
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

// ForgetSuspects subtracts what the current row has added to Suspects.
func (r *Rows) ForgetSuspects() {
	for i := range r.Suspects {
		if s := &r.Suspects[i]; s.serial == r.Serial {
			s.Count -= s.inRow
			s.inRow = 0
		}
	}
}
