package query

import (
	"maps"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/value/text"
)

// ParameterPrefix turns a query parameter's name into a setting's name: the setting param_n gives
// {n:UInt32} its value.
const ParameterPrefix = "param_"

const (
	// maxParameters is far more than any form has fields. A bound is needed because setting a
	// parameter copies all the others.
	maxParameters = 1000
	// longestNamingValue is the longest value of a parameter that is written into a column's name.
	// It keeps a long list that is used many times from making the names huge.
	longestNamingValue = 1 << 10
)

// ParseParameter reads a parameter's value as ClickHouse does: like one field of TabSeparated.
func ParseParameter(p *sql.Param, value string) (*column.Vector, error) {
	v := column.NewVector(p.Type)
	var err error
	switch {
	case value == `\N` && p.Type.Nullable:
		v.AppendDefault()
	case p.Type.Layout() == column.Nested:
		err = text.Statement.Read(v, []byte(value))
	case strings.ContainsAny(value, "\t\n"):
		err = fault.New(fault.BadQueryParameter, `a tab or a line break would end its value: write \t or \n`)
	default:
		plain := text.AppendUnescaped(nil, []byte(value))
		err = text.Statement.Read(v, plain)
		// ClickHouse reads a number such as 20513 as seconds in a parameter, though not in an
		// INSERT.
		if err != nil && text.TryParse(v, plain) {
			err = nil
		}
	}
	if err != nil {
		return nil, fault.New(refusalCode(p.Type, value), "parameter %.80q: %w", p.Name, err)
	}
	return v, nil
}

// refusalCode returns the error code that ClickHouse gives for a value that does not parse as type
// t.
func refusalCode(t *column.Type, value string) fault.Code {
	switch kind := t.Kind; {
	case kind == column.Date || kind == column.Date32:
		return fault.CannotParseDate
	case kind == column.DateTime || kind == column.DateTime64:
		return fault.CannotParseDateTime
	case kind == column.Array:
		return fault.CannotParseArray
	case kind == column.UUID:
		return fault.CannotParseUUID
	case len(t.Enum) > 0:
		return fault.UnknownEnumElement
	case value == "":
		return fault.UnexpectedEnd
	}
	return fault.BadQueryParameter
}

// Parameter returns the text of a query parameter, and whether it has been set.
func (s *Session) Parameter(name string) (string, bool) {
	value, ok := s.settings.parameters[name]
	return value, ok
}

func (s *settings) setParameter(name, value string) error {
	parameters := map[string]string{}
	maps.Copy(parameters, s.parameters)
	parameters[name] = value
	if len(parameters) > maxParameters {
		return fault.New(fault.LimitExceeded, "a statement may be given at most %d parameters; pass a list as one Array", maxParameters)
	}
	s.parameters = parameters
	return nil
}

func (s settings) parameter(p *sql.Param) (*column.Vector, error) {
	value, ok := s.parameters[p.Name]
	if !ok {
		return nil, sql.ErrUnset(p.Name)
	}
	return ParseParameter(p, value)
}

// settingText returns the text that a SETTINGS clause or SET gives a setting.
func (s settings) settingText(value sql.Expr) (string, error) {
	p, ok := value.(*sql.Param)
	if !ok {
		return sql.SettingText(value), nil
	}
	v, err := s.parameter(p)
	if err != nil {
		return "", err
	}
	return string(text.Append(nil, v, 0)), nil
}

// bindParameter returns a parameter's value as a constant, so that it narrows a scan as a literal
// would.
func (x *execution) bindParameter(p *sql.Param) (*expr.Node, error) {
	key := sql.Format(p)
	if n := x.parameters[key]; n != nil {
		return n, nil
	}
	v, err := x.settings.parameter(p)
	if err != nil {
		return nil, err
	}
	x.parameters[key] = expr.Constant(v)
	return x.parameters[key], x.Memory.NewHolding().Set(v.Size())
}

// parameterName returns what ClickHouse writes for a bound parameter in a column's name.
func (x *execution) parameterName(p *sql.Param) sql.Expr {
	n := x.parameters[sql.Format(p)]
	if n == nil || x.settings.stableNames || len(x.settings.parameters[p.Name]) > longestNamingValue {
		return p
	}
	value, typeName := writtenValue(n.Const, 0), p.Type.String()
	if kind := p.Type.Kind; !n.Const.IsNull(0) && (kind == column.Bool || kind == column.Decimal || kind == column.DateTime64) {
		value = &sql.Literal{Value: x.settings.parameters[p.Name]}
	}
	if typeName == "String" {
		return value
	}
	return sql.NewCall("_CAST", value, &sql.Literal{Value: typeName})
}

// writtenValue returns a value as ClickHouse writes it in a column's name: a date as its number,
// and a map as an array of pairs.
func writtenValue(v *column.Vector, row int) sql.Expr {
	switch kind := v.Type.Kind; {
	case v.IsNull(row):
		return &sql.Literal{}
	case v.Type.Layout() == column.Nested:
		return writtenItems(v, row)
	case v.Type.Layout() == column.Floating:
		return &sql.Literal{Value: v.Floats()[row]}
	case kind >= column.Enum8 && kind <= column.DateTime:
		return &sql.Literal{Value: int64(v.Words[row])}
	}
	return sql.NewIdent(string(text.AppendQuoted(nil, v, row)))
}

func writtenItems(v *column.Vector, row int) sql.Expr {
	list := sql.NewCall("array")
	for at, end := column.Bounds(v.Words[row]); at < end; at++ {
		item := sql.NewCall("tuple")
		item.Args = slicex.Map(v.Elems, func(elem *column.Vector) sql.Expr { return writtenValue(elem, at) })
		switch v.Type.Kind {
		case column.Tuple:
			return item
		case column.Map:
			list.Args = append(list.Args, item)
		default:
			list.Args = append(list.Args, item.Args[0])
		}
	}
	return list
}

// parameterScope is the scope of expressions that have parameters and no columns.
type parameterScope struct{ x *execution }

func (s parameterScope) Resolve(e sql.Expr, bind func(sql.Expr) (*expr.Node, error)) (*expr.Node, error) {
	if p, ok := e.(*sql.Param); ok {
		return s.x.bindParameter(p)
	}
	return expr.Columns(nil).Resolve(e, bind)
}
