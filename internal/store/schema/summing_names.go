package schema

import (
	"regexp"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
)

// labelWords end the names of numbers that identify or classify something, and so have no meaningful sum.
var labelWords = []string{
	"id", "uid", "uuid", "guid", "pid", "userid", "key", "hash", "sku", "ip", "asn", "port", "zip", "zipcode", "postcode",
	"code", "statuscode", "errno", "status", "state", "type", "kind", "category", "level", "version", "number", "no", "year",
}

// nameWords finds the words of a name in snake_case, camelCase or capitals.
var nameWords = regexp.MustCompile(`[A-Z]?[a-z]+|[A-Z]+|[0-9]+`)

// afterAcronym finds where a word follows capitals, as in HTTPStatus. A plural such as IDs is one word.
var afterAcronym = regexp.MustCompile(`([A-Z])([A-Z][a-z]{2})`)

// namedLikeALabel reports whether a column is named like a code or an ID, as status_code and UserID are.
func namedLikeALabel(name string) bool {
	words := nameWords.FindAllString(afterAcronym.ReplaceAllString(name, "${1}_${2}"), -1)
	words = slicex.Map(words, strings.ToLower)
	last := len(words) - 1
	switch {
	case last < 0 || slices.Contains(words, "per") || slices.Contains(words, "of"): // A name such as lines_of_code or views_per_user is a quantity.
		return false
	case words[last] == "number" && last == 0:
		return false
	}
	return words[0] == "id" && words[last] != "count" || slices.Contains(labelWords, words[last])
}

// warnOfSummedLabels warns of each summed column that is named like a code or an ID.
// It is for a summing table that lists no columns, and so sums every number outside
// its keys.
func (t *Table) warnOfSummedLabels() {
	for _, position := range t.Rule.Summed {
		f := t.Stored[position]
		if f.Type.IsNumber() && f.Type.Kind != column.Bool && f.Type.Function == "" && namedLikeALabel(f.Name) {
			t.warn(f.Name, "is named like a code or an ID, but is summed because the engine lists no columns: "+
				"add it to ORDER BY to group by it, or list the columns to sum, as in SummingMergeTree(views)")
		}
	}
}

// SumsUnlisted reports whether the table is a SummingMergeTree that lists no columns.
func (t *Table) SumsUnlisted() bool {
	return t.Rule.Engine == aggregation.Summing && len(t.definition.Engine.Args) == 0
}
