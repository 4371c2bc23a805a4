package consumer

import (
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/broker/connect"
)

func checkSubjects(subjects []string) error {
	for i, subject := range subjects {
		tokens := strings.Split(subject, ".")
		if slices.Contains(tokens, "") || slices.Contains(tokens[:len(tokens)-1], ">") || strings.ContainsFunc(subject, isBlank) {
			return fault.New(fault.BadArguments, "%q is not a NATS subject: write words between dots, with * for one word or a last > for the rest, such as orders.*.paid", subject)
		}
		for _, other := range subjects[:i] {
			if overlap(subject, other) {
				return fault.New(fault.BadArguments, "subjects %q and %q overlap, which NATS refuses; keep the wider one", other, subject)
			}
		}
	}
	return nil
}

// overlap reports whether some subject matches both patterns.
func overlap(a, b string) bool {
	x, restA, moreA := strings.Cut(a, ".")
	y, restB, moreB := strings.Cut(b, ".")
	if x == ">" || y == ">" {
		return true
	}
	return (x == y || x == "*" || y == "*") && moreA == moreB && (!moreA || overlap(restA, restB))
}

// uncovered returns the patterns in narrow that no pattern in wide covers.
func uncovered(narrow, wide []string) []string {
	return slices.DeleteFunc(slices.Clone(narrow), func(subject string) bool {
		return slices.ContainsFunc(wide, func(other string) bool { return connect.Covers(other, subject) })
	})
}
