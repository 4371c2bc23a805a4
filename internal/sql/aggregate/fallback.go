package aggregate

import (
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// bindFallback binds -OrNull and -OrDefault.
func bindFallback(c, inner call) (*Function, error) {

	// ClickHouse swaps the order of these two combinators, and of no others.
	if name, ok := strings.CutSuffix(c.name, "IfOrNull"); ok {
		c.name = name + "OrNullIf"
		return bind(c)
	}
	orNull := strings.HasSuffix(c.name, "OrNull")
	def, ok := definitions[inner.name]
	if !ok {
		return withFallback(bind, orNull)(inner)
	}
	if def.counts && slices.ContainsFunc(c.args, func(t *column.Type) bool { return t.Kind == column.Nothing }) {
		// The count of a literal NULL is 0, even with -OrNull.
		return def.bindNullable(inner)
	}
	// The fallback goes inside the skipping of NULLs, so that a group with only NULLs counts as having no
	// rows.
	def.bind = withFallback(def.bind, orNull)
	return def.bindNullable(inner)
}

// withFallback returns a binder like bindInner, whose function gives NULL or the default for a group
// without rows.
func withFallback(bindInner func(call) (*Function, error), orNull bool) func(call) (*Function, error) {
	return func(c call) (*Function, error) {
		f, err := bindInner(c)
		if err != nil {
			return nil, err
		}
		result := f.Result
		if orNull {
			result = nullableIfPossible(result)
		}
		return &Function{Result: result, newKernel: func() kernel {
			return &fallback{kernel: f.newKernel(), results: column.NewVector(f.Result)}
		}}, nil
	}
}

// fallback is the kernel of -OrNull and -OrDefault. For a group that has no rows it gives the default of
// the result's type, which is NULL if that type is Nullable.
type fallback struct {
	kernel
	seen    []bool
	results *column.Vector
}

func (k *fallback) Grow(groups int) {
	k.seen = extend(k.seen, groups)
	k.kernel.Grow(groups)
}

func (k *fallback) Add(rows int, groups []uint32, args []*column.Vector) error {
	for row := range rows {
		k.seen[groupOf(groups, row)] = true
	}
	return k.kernel.Add(rows, groups, args)
}

func (k *fallback) write(dst []byte, group int) []byte {
	if !k.seen[group] {
		return dst
	}
	return writeOptional(dst, k.kernel, group)
}

func (k *fallback) read(group uint32, r *packed.Reader) {
	k.seen[group] = true
	readOptional(r, k.kernel, group)
}

func (k *fallback) AppendResults(dst *column.Vector) error {
	k.results.Reset()
	if err := k.kernel.AppendResults(k.results); err != nil {
		return err
	}
	for group, seen := range k.seen {
		if seen {
			dst.AppendRange(k.results, group, group+1)
		} else {
			dst.AppendDefault()
		}
	}
	return nil
}

func (k *fallback) Size() int { return k.kernel.Size() + cap(k.seen) + k.results.Capacity() }

func (k *fallback) Reset() {
	k.seen = k.seen[:0]
	k.kernel.Reset()
}
