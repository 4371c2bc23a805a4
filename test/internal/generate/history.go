package generate

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// row holds a literal for each column's label, and its own number under n.
type row map[string]string

// step is an insert, or else another statement.
type step struct {
	columns   []column
	rows      []row
	statement string
	index     bool // The statement only adds an index.
}

type history struct {
	r     dice
	t     *table
	steps []step
	rows  int

	ids        []row
	current    map[string]row // The state that each id has yet to cancel.
	alternates bool           // Each id's states and cancels take turns.
	positive   bool           // No row sums to zero.
}

// Avoided: unmerged state that depends on background merges. A history has too few inserts for
// one to start here, and ClickHouse's are turned off.
const maxInserts = 6

func newHistory(r dice, t *table, stable bool) []step {
	h := &history{r: r, t: t, current: map[string]row{}}
	// Avoided in stable cases, since the promise does not cover them: signs out of turn, a version
	// used twice, and zero sums beside a column that keeps its first value.
	h.alternates = (t.engine == collapsing || t.engine == versioned) && (stable || !r.oneIn(3))
	h.positive = stable && (!t.keyedByID || slices.ContainsFunc(t.columns, func(c column) bool { return c.role == attribute }))
	for id := range pick(r, 6, 15, 40) {
		h.ids = append(h.ids, h.fill(row{"id": strconv.Itoa(id)}, func(c column) bool { return c.role == identity && c.label != "id" }))
	}
	for range r.between(2, maxInserts) - 1 {
		h.insert()
		h.interlude()
	}
	h.insert()
	if r.oneIn(8) {
		h.steps = append(h.steps, step{statement: optimize})
	}
	return h.steps
}

func (h *history) fill(values row, wanted func(column) bool) row {
	position := 0
	for _, c := range where(h.t.columns, wanted) {
		if !strings.HasSuffix(c.label, ".value") {
			position = h.r.IntN(len(c.values))
		}
		values[c.label] = c.values[position]
		if c.role == measure && h.positive {
			values[c.label] = "1"
		}
	}
	return values
}

func (h *history) newRow() row {
	values := h.fill(maps.Clone(pick(h.r, h.ids...)), func(c column) bool { return c.role != identity || c.late })
	if h.alternates {
		id := values["id"]
		if old, ok := h.current[id]; ok {
			// A key that grew since then has its default in the state to cancel.
			for _, c := range where(h.t.columns, func(c column) bool { return c.late }) {
				values[c.label] = c.values[0]
			}
			maps.Copy(values, old)
			values["sign"] = "-1"
			delete(h.current, id)
		} else {
			values["sign"], values["version"], h.current[id] = "1", strconv.Itoa(h.rows), values
		}
	}
	h.rows++
	values["n"] = strconv.Itoa(h.rows)
	return values
}

func (h *history) insert() {
	columns := where(h.t.columns, func(c column) bool { return !c.computed && (!c.optional || h.r.oneIn(2)) })
	rows := several(h.r, 3, 40, h.newRow)
	if h.oneRowAKey() {
		seen := map[string]bool{}
		rows = where(rows, func(r row) (first bool) {
			first, seen[r["id"]] = !seen[r["id"]], true
			return first
		})
	}
	h.steps = append(h.steps, step{columns: columns, rows: rows})
}

// oneRowAKey reports whether no part but the last may hold two rows of a key.
//
// Avoided: a part with a cancel and a state of one key, among signs out of turn. ClickHouse then
// breaks its own rules.
func (h *history) oneRowAKey() bool { return h.t.engine == collapsing && !h.alternates }

// interlude sometimes alters or merges the table.
func (h *history) interlude() {
	var s step
	switch h.r.IntN(12) {
	case 0, 1:
		s.statement = optimize
	case 2:
		s.statement = h.addColumn()
	case 3:
		s.statement = h.extendKey()
	case 4:
		s = step{statement: "ALTER TABLE t ADD " + h.t.newIndex(h.r), index: true}
	case 5:
		s.statement = h.onPartition("ALTER TABLE t DROP PARTITION $")
	case 6:
		s.statement = h.onPartition("OPTIMIZE TABLE t PARTITION $ FINAL")
	}
	if s.statement != "" && (!h.oneRowAKey() || !strings.HasPrefix(s.statement, "OPTIMIZE")) {
		h.steps = append(h.steps, s)
	}
}

func (h *history) onPartition(template string) string {
	if h.t.partition.sql == "" {
		return ""
	}
	// The first constant of a view is one that its type can hold.
	return apply(template, h.t.partition.constants[0])
}

// Avoided: a new column whose default reads a folded column or is itself folded, since old rows
// then get a value that depends on which merges came before.
func (h *history) addColumn() string {
	c := column{dataType: pick(h.r, valueTypes...), late: true}
	if h.t.engine == summing {
		if len(h.t.arguments) > 0 {
			return "" // The engine's list would leave it out, and it would keep its first value beside zero sums.
		}
		c.dataType, c.role = pick(h.r, measureTypes...), measure
	} else if c.class == changing || c.class.scalar() && h.r.oneIn(2) {
		// Avoided: the time 0 in a zone, whose day begins before a DateTime's range.
		c.clause = " DEFAULT " + pick(h.r, c.values...)
	}
	return "ALTER TABLE t ADD COLUMN " + h.t.add(c).definition()
}

func (h *history) extendKey() string {
	c := h.t.add(column{dataType: pick(h.r, textType, int32Type, uint64Type), role: identity, late: true})
	h.t.terms = append(h.t.terms, c.term(h.r))
	added := where(h.t.columns, func(c column) bool { return c.late && c.role == identity })
	key := slices.Concat(h.t.key, each(added, column.identifier))
	return fmt.Sprintf("ALTER TABLE t ADD COLUMN %s, MODIFY ORDER BY (%s)", c.definition(), commas(key))
}
