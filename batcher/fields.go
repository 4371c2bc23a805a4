package batcher

import (
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

func (p *planner) declare(f Field) {
	t, err := column.ParseType(f.Type)
	if err != nil {
		p.fail(err, "fields", f.Name, "type")
		return
	}
	field := decode.Field{
		Name: f.Name, Type: t, Path: f.Path, Default: f.Default,
		Unit: f.Unit, Layout: f.Layout, Timezone: f.Timezone, Scale: f.Scale, Bytes: f.Bytes,
	}
	if option, err := field.Check(); err != nil {
		p.fail(err, "fields", f.Name, option)
		return
	}
	if t.Flatten && f.Default != "" {
		p.fail(fault.New(fault.BadArguments, "a Nested field's default is always empty; remove it"), "fields", f.Name, "default")
		return
	}
	for _, field := range flatten(field) {
		if p.fieldIndex(field.Name) >= 0 {
			p.fail(fault.New(fault.DuplicateColumn, "field %q is declared twice; remove one", field.Name), "fields", f.Name)
		}
		p.addField(field)
	}
}

// flatten splits a Nested field into an array for each part, as tables do with their columns.
func flatten(f decode.Field) []decode.Field {
	if !f.Type.Flatten {
		return []decode.Field{f}
	}
	tuple := f.Type.Elems[0]
	parts := make([]decode.Field, len(tuple.Elems))
	for i, name := range tuple.Names {
		part := f
		part.Name, part.Type = f.Name+"."+name, column.ArrayOf(tuple.Elems[i])
		if f.Path != "" {
			part.Path += "." + name
		}
		if !part.TakesBytesOption() {
			part.Bytes = ""
		}
		if _, err := part.Check(); err != nil { // The options are for another part.
			part.Unit, part.Layout, part.Timezone = "", "", ""
		}
		parts[i] = part
	}
	return parts
}

// addField adds a field that is not decoded until something reads it.
func (p *planner) addField(f decode.Field) {
	f.Unused = true
	p.fields = append(p.fields, f)
}

func (p *planner) fieldIndex(name string) int {
	return slices.IndexFunc(p.fields, func(f decode.Field) bool { return f.Name == name })
}

// has reports whether a name is a field, or something about the message.
func (p *planner) has(name string) bool {
	_, stored := p.stored[sql.Format(sql.NewIdent(name))]
	return stored || p.fieldIndex(name) >= 0 || p.isBuiltIn(name) || p.conflicts[name] != nil
}

func (p *planner) isBuiltIn(name string) bool {
	return metadataNamed(name) != nil || name == signName && p.changeFormat != ""
}

func (p *planner) readField(i int) *expr.Node {
	p.fields[i].Unused = false
	return expr.Input(p.inputIndex(input{field: i}), column.Field{Name: p.fields[i].Name, Type: p.fields[i].Type})
}

// read returns the node for a name.
func (p *planner) read(name string) (*expr.Node, error) {
	if err := p.conflicts[name]; err != nil {
		return nil, err
	}
	if name == signName && p.changeFormat != "" {
		return expr.Input(p.inputIndex(input{sign: true}), column.Field{Name: name, Type: signType}), nil
	}
	if i := p.fieldIndex(name); i >= 0 {
		return p.readField(i), nil
	}
	if about := metadataNamed(name); about != nil {
		return expr.Input(p.inputIndex(input{about: about}), about.Field), nil
	}
	suggestion := fault.Suggest(name, p.names())
	switch {
	case name == signName:
		suggestion = `; it exists only in a pipeline with "changes"`
	case suggestion == "" && p.stored != nil:
		suggestion = "; with a state table, the other tables read its columns, so add it there"
	case suggestion == "" && p.inferring:
		suggestion = fmt.Sprintf("; it is no column of the pipeline's tables, so declare the pipeline's fields, with a type for %q", name)
	case suggestion == "":
		suggestion = "; add it to the pipeline's fields, or write a string in single quotes"
	}
	return nil, fault.New(fault.UnknownIdentifier, "unknown field %q%s", name, suggestion)
}

var missingType, signType = column.Of(column.UInt8), column.Of(column.Int8)

// readMissing returns a node that is 1 in the rows that lack a field.
func (p *planner) readMissing(field int) *expr.Node {
	name := fmt.Sprintf("missing(%s)", p.fields[field].Name)
	return expr.Input(p.inputIndex(input{field: field, missing: true}), column.Field{Name: name, Type: missingType})
}

func (p *planner) names() []string {
	var names []string
	for _, f := range p.fields {
		names = append(names, f.Name)
	}
	for _, about := range allMetadata {
		names = append(names, about.Name)
	}
	return names
}
