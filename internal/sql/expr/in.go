package expr

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/group"
	"github.com/mergesink/mergesink/internal/value/text"
)

// Members turns the rows of a subquery into the right side of IN, which is a constant array. The vector
// must not change afterwards.
func Members(rows *column.Vector) *Node {
	array := column.NewVector(column.ArrayOf(rows.Type))
	array.Elems[0] = rows
	array.AppendNested(rows.Len())
	n := Constant(array)
	n.fromSubquery = true
	return n
}

// memberList is the constant right side of IN.
type memberList struct {
	// sets holds batches of members. A batch is one vector, or one vector for each field of a tuple.
	sets [][]*column.Vector
	// fromSubquery marks members that came from a subquery. In ClickHouse, the result of IN is
	// LowCardinality only for a written list.
	fromSubquery bool
}

// membership binds IN. The items of a list are bound one by one, since they need no common type.
func (b binder) membership(e *sql.Call) (*Node, error) {
	if len(e.Args) != 2 {
		return membership(e.Name, nil)
	}
	left, err := b.bind(e.Args[0])
	if err != nil {
		return nil, err
	}
	list, isCall := e.Args[1].(*sql.Call)
	if !isCall || list.Name != "tuple" && list.Name != "array" {
		right, err := b.bind(e.Args[1])
		if err != nil {
			return nil, err
		}
		return membership(e.Name, []*Node{left, right})
	}
	items, err := slicex.TryMap(list.Args, b.bind)
	if err == nil && len(items) > 0 && !holdsMembers(list.Name == "array", items[0].Type, left.Type) {
		items = items[:1:1]
		items[0], err = b.bind(list)
	}
	if err != nil {
		return nil, err
	}
	return inList(left, items, e.Name == "notIn")
}

// holdsMembers reports whether an array or a tuple on the right of IN is a list of members, rather than a
// single member. item is the type of its first item, and left is the type of the left side.
func holdsMembers(isArray bool, item, left *column.Type) bool {
	container := column.Tuple
	if isArray {
		container = column.Array
	}
	return left.Kind != container || item.Kind == container || item.Kind == column.Nothing && !isArray && len(left.Elems) == 1
}

// membership builds IN or NOT IN from two bound arguments: the value, and a tuple, an array or a single
// member.
func membership(name string, args []*Node) (*Node, error) {
	if len(args) != 2 {
		return nil, fault.New(fault.ArgumentCount, "%s takes 2 arguments: a value and a list", name)
	}
	left, right, negate := args[0], args[1], name == "notIn"
	switch t := right.Type; {
	case t.Kind != column.Array && t.Kind != column.Tuple || len(t.Elems) == 0 || !holdsMembers(t.Kind == column.Array, t.Elems[0], left.Type):
		return inList(left, args[1:], negate)
	case t.Kind == column.Tuple:
		items, err := fields(right)
		if err != nil {
			return nil, err
		}
		return inList(left, items, negate)
	case right.Const != nil:
		start, end := column.Bounds(right.Const.Words[0])
		return inSets(left, memberList{[][]*column.Vector{{right.Const.Elems[0].Slice(start, end)}}, right.fromSubquery}, negate)
	}
	found, err := call("has", []*Node{right, left})
	return negatedIf(negate, found, err)
}

func negatedIf(negate bool, n *Node, err error) (*Node, error) {
	if err != nil || !negate {
		return n, err
	}
	return call("not", []*Node{n})
}

// fields returns the fields of a tuple, or a list of just n for any other node.
func fields(n *Node) ([]*Node, error) {
	if n.Type.Kind != column.Tuple {
		return []*Node{n}, nil
	} else if n.Func == "tuple" {
		return n.Args, nil
	}
	position := uint64(0)
	return slicex.TryMap(n.Type.Elems, func(*column.Type) (*Node, error) {
		position++
		return call("tupleElement", []*Node{n, literal(position)})
	})
}

// inList builds IN over a list of items. Constant items go into a hash set. If any item varies by row,
// left is compared with each item instead.
func inList(left *Node, items []*Node, negate bool) (*Node, error) {
	if slices.ContainsFunc(items, func(n *Node) bool { return n.Const == nil }) {
		found, err := equalsAny(left, items)
		return negatedIf(negate, found, err)
	}
	var sets [][]*column.Vector
	byType := map[string]*column.Vector{}
	for _, item := range items {
		name := item.Type.String()
		if byType[name] == nil {
			byType[name] = column.NewVector(item.Type)
			sets = append(sets, []*column.Vector{byType[name]})
		}
		byType[name].AppendRange(item.Const, 0, 1)
	}
	return inSets(left, memberList{sets: sets}, negate)
}

// equalsAny builds `left = item OR ...`. The result is NULL only where left is NULL, as it is for a hash
// set.
func equalsAny(left *Node, items []*Node) (*Node, error) {
	if isNull(left) {
		return null(), nil
	}
	x, no := kernel.Arg{Position: 1}, kernel.Literal(literal(uint64(0)).Const)
	tests := []kernel.Arg{no}
	for i := range items {
		tests = append(tests, kernel.Call("equals", x, kernel.Arg{Position: i + 2}))
	}
	term := kernel.Call("ifNull", kernel.Call("or", tests...), no)
	if left.Type.Nullable {
		term = kernel.Call("if", kernel.Call("isNull", x), kernel.Literal(null().Const), term)
	}
	return expand(term, append([]*Node{left}, items...))
}

// inSets builds IN over constant members. A tuple on the left is looked up by its fields.
func inSets(left *Node, list memberList, negate bool) (*Node, error) {
	keys, err := fields(left)
	if err != nil {
		return nil, err
	}
	return inKeys(keys, list, negate)
}

// inKeys builds the hash set of the members, and the node that looks up keys in it.
func inKeys(keys []*Node, list memberList, negate bool) (*Node, error) {
	if len(keys) == 1 && isNull(keys[0]) {
		return null(), nil
	} else if slices.ContainsFunc(keys, isNull) {
		// A tuple that holds a NULL is in no set.
		return literal(kernel.Bit(negate)), nil
	}
	n := &Node{Type: column.Of(column.UInt8), Func: "in", Args: keys}
	if negate {
		n.Func = "notIn"
	}
	types := make([]*column.Type, len(keys))
	for i, key := range keys {
		types[i] = key.Type.Plain()
		n.Set = append(n.Set, column.NewVector(types[i]))
	}
	table := group.New(types)
	for _, set := range list.sets {
		if err := addMembers(table, types, set); err != nil {
			return nil, err
		}
	}
	table.AppendKeys(n.Set)
	n.detail = digest(n.Set)
	list.sets = [][]*column.Vector{n.Set}
	n.rebuild = func(keys []*Node) (*Node, error) { return inKeys(keys, list, negate) }
	n.bound = &kernel.Bound{Type: n.Type, Run: lookUp(table, kernel.Bit(negate)), SeesNulls: len(keys) > 1}
	if len(keys) == 1 {
		n.Type = &column.Type{Kind: column.UInt8, Nullable: keys[0].Type.Nullable, LowCardinality: keys[0].Type.LowCardinality && !list.fromSubquery}
	}
	return n.finish()
}

// lookUp returns the kernel of IN, or of NOT IN if flip is 1.
func lookUp(table *group.Table, flip uint64) kernel.Kernel {
	return func(f *kernel.Frame) {
		out, ids := f.Words(), kernel.State[[]uint32](f)
		*ids = table.Find(f.Args, *ids)
		for i, id := range (*ids)[:len(out)] {
			out[i] = kernel.Bit(id != group.Missing) ^ flip
		}
	}
}

// digest returns a short hash of a set's members, which tells apart the keys of IN nodes with different
// sets.
func digest(set []*column.Vector) string {
	hash := sha256.New()
	var buffer []byte
	for _, v := range set {
		for row := range v.Len() {
			buffer = append(text.AppendQuoted(buffer[:0], v, row), ',')
			hash.Write(buffer)
		}
		hash.Write(appendWords(buffer[:0], v))
	}
	return fmt.Sprintf("{%x}", hash.Sum(nil)[:16])
}

// addMembers adds to table the rows of set that the keys' types can hold exactly. The other rows are left
// out, since no key could equal them.
func addMembers(table *group.Table, types []*column.Type, set []*column.Vector) error {
	if len(set) == 1 && set[0].Type.Kind == column.Nothing {
		return nil
	}
	outputs, err := memberConversions(types, set)
	if err != nil {
		return err
	}
	result, failures := NewProgram(outputs...).RunAll(&column.Block{Rows: set[0].Len(), Columns: set})
	exact := column.NewVector(outputs[len(types)].Type)
	exact.AppendRange(result.Columns[len(types)], 0, result.Rows)
	for _, failure := range failures {
		if fault.CodeOf(failure.Err) == fault.CannotParseText && len(types[min(failure.Output, len(types)-1)].Enum) == 0 {
			return fault.New(fault.TypeMismatch, "a member of IN does not match the value's type: %w", failure.Err)
		}
		exact.Words[failure.Row] = 0
	}
	rows, members := TrueRows(nil, exact), make([]*column.Vector, len(types))
	for i, t := range types {
		members[i] = column.NewVector(t)
		members[i].Select(result.Columns[i], rows)
	}
	table.Add(members, nil)
	return nil
}

// memberConversions returns a node for each key, which converts the set's column to that key's type. One
// more node follows, which is true where all the conversions kept their values.
func memberConversions(types []*column.Type, set []*column.Vector) (outputs []*Node, err error) {
	given := make([]*Node, len(set))
	for i, v := range set {
		given[i] = Input(i, column.Field{Type: v.Type})
	}
	if len(given) == 1 {
		if given, err = fields(given[0]); err != nil {
			return nil, err
		}
	}
	if len(given) != len(types) {
		return nil, fault.New(fault.ColumnCountMismatch, "IN has %d values on its left, so its members need as many, not %d", len(types), len(given))
	}
	tests := []*Node{literal(true), literal(true)}
	for i, member := range given {
		converted, test, err := convertMember(member, types[i])
		if err != nil {
			return nil, err
		}
		outputs, tests = append(outputs, converted), append(tests, test)
	}
	exact, err := call("and", tests)
	return append(outputs, exact), err
}

// convertMember returns member converted to a key's type, and a condition that is true where the value is
// unchanged.
func convertMember(member *Node, to *column.Type) (converted, exact *Node, err error) {
	if converted, err = convert(member, to, true); err != nil {
		return nil, nil, err
	}
	// A string is parsed as the key's type. A value of any other type is no member if the conversion
	// rounds it.
	if member.Type.Kind == column.Float64 && to.Kind == column.Float32 {
		// NaN is not equal to itself, but it still counts as a member.
		x, y := kernel.Arg{Position: 1}, kernel.Arg{Position: 2}
		exact, err = expand(kernel.Call("or", kernel.Call("equals", x, y), kernel.Call("isNaN", y)), []*Node{converted, member})
		return converted, exact, err
	}
	if from := member.Type; from.Kind != column.String && from.Kind != to.Kind || from.Kind == column.Decimal || from.Kind == column.DateTime64 {
		if exact, err = call("equals", []*Node{converted, member}); err == nil {
			return converted, exact, nil
		}
	}
	exact, err = call("isNotNull", []*Node{member})
	return converted, exact, err
}
