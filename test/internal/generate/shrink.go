package generate

import "slices"

// Shrink returns a copy of the case with fewer inserted rows, for which fails still returns true. It calls fails
// at most tries times. The result may no longer be stable in the sense of [Options].
func (c *Case) Shrink(tries int, fails func(*Case) bool) *Case {
	var kept []row
	for _, s := range c.steps {
		kept = append(kept, s.rows...)
	}
	for size := (len(kept) + 1) / 2; size > 0; size /= 2 {
		for from := 0; from < len(kept) && tries > 0; tries-- {
			if fewer := slices.Concat(kept[:from], kept[min(from+size, len(kept)):]); fails(c.withOnly(fewer)) {
				kept = fewer
			} else {
				from += size
			}
		}
	}
	return c.withOnly(kept)
}

func (c *Case) withOnly(rows []row) *Case {
	smaller := *c
	smaller.steps = each(c.steps, func(s step) step {
		s.rows = where(s.rows, func(r row) bool {
			return slices.ContainsFunc(rows, func(kept row) bool { return kept["n"] == r["n"] })
		})
		return s
	})
	return &smaller
}
