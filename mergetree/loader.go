package mergetree

import (
	"fmt"
	"log/slog"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/commitlog"
)

// loader turns the log's entries into definitions and parts. In a state of format 1 it fills in the
// column IDs as it goes, so that the upgrade stores them.
type loader struct {
	store *Store
	state *commitlog.State
	// current holds the tables' definitions by name.
	current map[string]*definition
	// earlier holds the definitions that young parts were written under, before their table changed.
	earlier map[earlierKey]*definition
}

// earlierKey identifies an earlier definition of a table.
type earlierKey struct {
	ddl string
	ids commitlog.IDs
}

// quiet returns the options of a store that only looks at a folder.
func quiet() Options { return Options{Logger: slog.New(slog.DiscardHandler)} }

func (s *Store) newLoader(state *commitlog.State) *loader {
	return &loader{store: s, state: state, current: map[string]*definition{}, earlier: map[earlierKey]*definition{}}
}

// definition returns the definition of a table, or nil if the log has no such table.
func (l *loader) definition(name string) (*definition, error) {
	ddl, stored := l.state.Tables[name]
	if def := l.current[name]; def != nil || !stored {
		return def, nil
	}
	def, err := l.parse(name, ddl, l.state.Columns[name])
	if err != nil {
		return nil, err
	}
	l.current[name], l.state.Columns[name] = def, def.ids.logged()
	return def, nil
}

// parse reads a stored definition. Without IDs, its columns are numbered from 1.
func (l *loader) parse(name, ddl string, columns commitlog.Columns) (*definition, error) {
	def, err := newDefinition(ddl)
	if err != nil {
		return nil, fmt.Errorf("the stored definition of table %q: %w; if a later release wrote it, use a newer mergesink", name, err)
	}
	if columns.IDs != "" {
		if def.ids, err = parseIDs(columns, len(def.Stored)); err != nil {
			return nil, fault.Corrupt(commitlog.Path(l.store.dir), "table %q: %v", name, err)
		}
	}
	return def, nil
}

// part loads the part of an entry, and checks it against its table.
func (l *loader) part(entry commitlog.Part) (*dataPart, error) {
	def, err := l.definition(entry.Table)
	if err != nil {
		return nil, err
	} else if entry.Young {
		return l.youngPart(entry, def)
	}
	p, err := loadPartFile(l.store.fs, l.store.dir, entry, def)
	if err == nil {
		l.state.Parts[entry.File] = p.entry
	}
	return p, err
}

func (l *loader) youngPart(entry commitlog.Part, current *definition) (*dataPart, error) {
	if current == nil {
		return nil, l.store.malformed(entry)
	} else if entry.DDL == current.ddl && entry.Columns == current.ids.text {
		return l.store.loadYoungPart(entry, current)
	}
	key := earlierKey{entry.DDL, entry.Columns}
	if l.earlier[key] == nil {
		def, err := l.parse(entry.Table, entry.DDL, commitlog.Columns{IDs: entry.Columns})
		if err != nil {
			return nil, err
		} else if len(def.Partition) != len(current.Partition) || len(def.Order) > len(current.Order) {
			return nil, l.store.malformed(entry)
		}
		def.life = current.life
		l.earlier[key] = def
	}
	return l.store.loadYoungPart(entry, l.earlier[key])
}
