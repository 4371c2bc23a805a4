package sql

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
)

// longestIdentifier bounds the value of an Identifier parameter, in bytes. Without a bound, a parameter
// that is used many times could make a short statement huge.
const longestIdentifier = 255

// Identifiers looks up the value of a {name:Identifier} parameter. The value becomes exactly one name,
// whatever characters it holds. A parser with nil Identifiers refuses such parameters.
type Identifiers func(parameter string) (string, bool)

// Params returns each use of a parameter in a query and its subqueries.
func Params(q *Query) []*Param {
	var w writer
	w.query(q)
	return w.params
}

// ErrUnset returns the error for a parameter that has no value.
func ErrUnset(name string) error {
	return fault.New(fault.UnknownQueryParameter,
		"parameter %.80q has no value: give it one with param_%.80[1]s in the URL, SET param_%.80[1]s or --param", name)
}

// SettingText returns the value of a [Setting] as it would be written in a URL.
func SettingText(value Expr) string {
	if literal, ok := value.(*Literal); ok && literal.Value != nil {
		return fmt.Sprint(literal.Value)
	}
	return quotedText(value)
}

// quotedText writes a value with its strings in quotes. A call must be an array, a tuple or a map.
func quotedText(value Expr) string {
	call, ok := value.(*Call)
	if !ok {
		return Format(value)
	}
	items := slicex.Map(call.Args, quotedText)
	switch call.Name {
	case "array":
		return "[" + strings.Join(items, ",") + "]"
	case "tuple":
		return "(" + strings.Join(items, ",") + ")"
	}
	var pairs []string
	for pair := range slices.Chunk(items, 2) {
		pairs = append(pairs, strings.Join(pair, ":"))
	}
	return "{" + strings.Join(pairs, ",") + "}"
}

func (p *parser) atIdentifierParam() bool {
	if !p.at("{") {
		return false
	}
	colon := p.following(p.peek())
	return p.peek().kind == wordToken && colon.is(":") && p.following(colon).is("Identifier")
}

// identifierParam reads {name:Identifier}, and returns the name that it stands for.
func (p *parser) identifierParam() string {
	if p.identifiers == nil {
		p.unsupported("Identifier parameters are not supported here: write the name in the query")
		return ""
	}
	start := p.advance().start
	parameter := p.advance().text
	p.expect(": Identifier }")
	name, ok := p.identifiers(parameter)
	if !ok {
		p.failAt(start, fault.UnknownQueryParameter, "%v", ErrUnset(parameter))
	} else if name == "" || len(name) > longestIdentifier {
		p.failAt(start, fault.BadQueryParameter, "parameter %.80q must be a name of 1 to %d bytes", parameter, longestIdentifier)
	}
	return name
}
