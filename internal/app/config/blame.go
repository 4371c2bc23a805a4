package config

import (
	"errors"
	"regexp"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// checkTable checks a well-formed definition, and places its error or warnings. It returns nil
// after an error.
func (r *reader) checkTable(n *node, create *sql.CreateTable) *schema.Table {
	table, err := schema.New(create)
	if err != nil {
		var place schema.Place
		if refusal, ok := errors.AsType[*schema.Error](err); ok {
			place = refusal.Place
		}
		r.fail(locate(n, place), "%v", err)
		return nil
	}
	for _, warning := range table.Warnings {
		r.warn(locate(n, mentioned(warning)), "%s", warning)
	}
	return table
}

// mentioned returns the column that a warning starts by naming.
func mentioned(warning string) schema.Place {
	quoted, _ := strconv.QuotedPrefix(strings.TrimPrefix(warning, "column "))
	name, err := strconv.Unquote(quoted)
	if err != nil {
		return schema.Place{}
	}
	return schema.Place{Clause: schema.Columns, Name: name}
}

// locate finds a place in either spelling of a table. A Nested column stands for its fields.
func locate(table *node, p schema.Place) *node {
	ddl := table.child("ddl")
	outer, _, _ := strings.Cut(p.Name, ".")
	switch clause := table.child(string(p.Clause)); {
	case ddl == nil && clause != nil && clause.child(p.Name) == nil:
		return table.nearest(string(p.Clause), outer)
	case ddl == nil:
		return table.nearest(string(p.Clause), p.Name)
	case p.Name != "":
		return placeWords(ddl, outer)
	default:
		return placeWords(ddl, strings.Split(string(p.Clause), "_")...)
	}
}

// placeWords returns n placed where words first appear in its text, or else at its start.
func placeWords(n *node, words ...string) *node {
	for i, word := range words {
		words[i] = regexp.QuoteMeta(word)
	}
	pattern, err := regexp.Compile(`(?i)\b` + strings.Join(words, `\s+`) + `\b`)
	if err == nil {
		if match := pattern.FindStringIndex(n.text); match != nil {
			return n.at(match[0])
		}
	}
	return n.at(0)
}
