package csvrows

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/format/decode"
)

// Options describes separated text. docs/csv.md explains each; the zero value is CSV as it comes.
type Options struct {
	Tabs      bool     `json:"-"` // The format is tsv.
	Header    *bool    `json:"header,omitempty"`
	Delimiter string   `json:"delimiter,omitempty"`
	Encoding  string   `json:"encoding,omitempty"`
	Decimal   string   `json:"decimal,omitempty"`
	Escape    string   `json:"escape,omitempty"`
	Skip      int      `json:"skip,omitempty"`
	Missing   []string `json:"missing,omitempty"`
	Columns   []string `json:"columns,omitempty"` // Of rows without a header. If there are none, a header is needed.
}

const (
	// ignoredColumn stands in Columns for one that fills no field.
	ignoredColumn = "_"
	// maxSkip is far above any title. Each dead letter repeats that many line breaks.
	maxSkip = 1000
	// delimiters leaves out what numbers and quoting are written with.
	delimiters = ",;\t| :^~!#$%&*/=?@\x01\x1f"
)

// Check reports the first option that is wrong, by its name in pipelines.yaml.
func (o Options) Check(fields []decode.Field) (option string, err error) {
	switch {
	case len(o.Delimiter) > 1 || !strings.Contains(delimiters, o.Delimiter):
		return "delimiter", fmt.Errorf("%q cannot separate cells; use tab, or one of %q", o.Delimiter, delimiters)
	case !slices.Contains([]string{"", ".", ","}, o.Decimal):
		return "decimal", fmt.Errorf(`%q is no decimal mark; use "." or ","`, o.Decimal)
	case !slices.Contains([]string{"", "quotes", "backslash"}, o.Escape):
		return "escape", fmt.Errorf("unknown escape %q; use quotes or backslash", o.Escape)
	case o.Skip < 0 || o.Skip > maxSkip:
		return "skip", fmt.Errorf("cannot skip %d lines; use 0 to %d", o.Skip, maxSkip)
	case o.Header != nil && !*o.Header && len(o.Columns) == 0:
		return "header", errors.New(`without a header the order of the cells is unknown; list them in "columns", or declare the pipeline's fields in that order`)
	}
	if _, err := findCharset(o.Encoding); err != nil {
		return "encoding", err
	}
	return "columns", o.checkColumns(fields)
}

func (o Options) checkColumns(fields []decode.Field) error {
	var names []string
	for _, f := range fields {
		names = append(names, f.Name)
	}
	for i, name := range o.Columns {
		switch {
		case name == ignoredColumn:
		case !slices.Contains(names, name):
			return fmt.Errorf("%q is not a field%s", name, cmp.Or(fault.Suggest(name, names), "; declare it, or write _ for a column to ignore"))
		case slices.Contains(o.Columns[:i], name):
			return fmt.Errorf("%q is listed twice; write _ for a column to ignore", name)
		}
	}
	return nil
}

// candidates returns the delimiters to try, the likeliest first.
func (o Options) candidates() string {
	switch {
	case o.Delimiter != "":
		return o.Delimiter
	case o.Tabs:
		return "\t,;|"
	case o.Decimal == ",":
		return ";,\t|"
	}
	return ",;\t|"
}
