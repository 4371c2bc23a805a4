package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/commitlog"
)

// columnIDs has an ID for each stored column of a definition or a part. A column keeps its ID as long
// as it exists, and a table never gives an ID twice. Parts are matched to their table by ID, so a
// column's name can change, or be used again, without a rewrite.
type columnIDs struct {
	list []int
	text commitlog.IDs // text is the list as the log holds it.
	// last is the greatest ID that the table has given. Only that of a definition has a meaning.
	last int
}

// successor returns the IDs of next, which are the columns that follow previous. A column with a
// name that is not in previous gets a new ID.
func (ids columnIDs) successor(previous, next []column.Field) *columnIDs {
	byName := make(map[string]int, len(previous))
	for i, field := range previous {
		byName[field.Name] = ids.list[i]
	}
	list := make([]int, len(next))
	for i, field := range next {
		list[i] = byName[field.Name]
		if list[i] == 0 {
			ids.last++
			list[i] = ids.last
		}
	}
	return &columnIDs{list: list, text: commitlog.FormatIDs(list), last: ids.last}
}

// parseIDs reads the IDs of a number of columns from the log.
func parseIDs(logged commitlog.Columns, columns int) (*columnIDs, error) {
	list, err := logged.IDs.Parse(columns)
	return &columnIDs{list: list, text: logged.IDs, last: logged.Last}, err
}

func (ids columnIDs) logged() commitlog.Columns {
	return commitlog.Columns{IDs: ids.text, Last: ids.last}
}

// namedAs returns a part's columns under the names that def has for their IDs. A column that def lacks
// gets an empty name, which matches none. It returns p.Columns itself if no name differs.
func (p *dataPart) namedAs(def *definition) (columns []column.Field, renamed bool) {
	columns = p.Columns
	for i, id := range p.ids.list {
		at := i
		if at >= len(def.ids.list) || def.ids.list[at] != id {
			at = slices.Index(def.ids.list, id)
		}
		name := ""
		if at >= 0 {
			name = def.Stored[at].Name
		}
		if name == columns[i].Name {
			continue
		}
		if !renamed {
			columns, renamed = slices.Clone(columns), true
		}
		columns[i].Name = name
	}
	return columns, renamed
}

// identifyColumns reads the IDs of a loaded part's columns from its entry. A part that is listed by a log
// of format 1 has none. No column had been renamed or dropped then, so the names give them.
func (p *dataPart) identifyColumns(def *definition) (err error) {
	switch {
	case p.entry.Columns == "":
		p.ids = def.ids.successor(def.Stored, p.Columns)
		p.entry.Columns = p.ids.text
	case p.entry.Columns == def.ids.text && slices.EqualFunc(p.Columns, def.Stored, sameField):
		p.ids = def.ids
	default:
		p.ids, err = parseIDs(commitlog.Columns{IDs: p.entry.Columns}, len(p.Columns))
	}
	return err
}

func sameField(a, b column.Field) bool { return a.Name == b.Name && a.Type.Equal(b.Type) }
