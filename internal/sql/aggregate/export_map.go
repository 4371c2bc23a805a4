package aggregate

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/packed"
	"github.com/mergesink/mergesink/internal/value/raw"
)

// exportMapFunction exports sumMap, minMap and maxMap. Of a Map, ClickHouse takes them for -Map.
func exportMapFunction(c call) (export, error) {
	arrays := c.args
	switch t := c.args[0]; {
	case t.Kind == column.Map && c.name == "sumMap":
		return exportSumsOfMap(bare(t.Elems))
	case t.Kind == column.Map:
		c.name, _ = cutCombinator(c.name)
		return exportMap(c)
	case t.Kind == column.Tuple:
		arrays = t.Elems
	}
	items, _ := itemTypes(arrays)
	if slices.ContainsFunc(items, func(t *column.Type) bool { return t.Layout() == column.Nested }) {
		return nil, fmt.Errorf("the layout of %s for arrays of arrays, maps or tuples is not known: use arrays of plain values", c.name)
	} else if c.name == "sumMap" {
		return exportSumsOfArrays(items)
	}
	return exportPicksOfArrays(items), nil
}

// exportMap exports -Map, given the call without it.
func exportMap(c call) (export, error) {
	items := bare(c.args[0].Elems)
	c.args = items[1:]
	key, err := mapKey(items[0])
	if err != nil {
		return nil, err
	}
	inner, err := exportCall(c)
	return exportKeyed(items[0], key, []export{inner}), err
}

func mapKey(t *column.Type) (valueWriter, error) {
	switch {
	case t.Kind == column.String || t.Kind == column.FixedString || t.Kind == column.IPv6:
		return func(dst []byte, v *column.Vector, row int) []byte { return codec.AppendSized(dst, v.Bytes(row)) }, nil
	case t.IsInteger() || len(t.Enum) > 0 || t.Kind == column.UUID || t.Kind == column.IPv4 || t.Kind == column.Date || t.Kind == column.DateTime:
		return raw.Append, nil
	default:
		return nil, fmt.Errorf("ClickHouse aggregates no Map with keys of %s: use integers or strings, or arrays of keys and values", t)
	}
}

// exportKeyed exports what [keyed] wrote, with each key next to its states.
func exportKeyed(key *column.Type, write valueWriter, inner []export) export {
	keys := newVectors([]*column.Type{key})
	return func(dst []byte, r *packed.Reader) []byte {
		rows := listed(r, keys)
		dst = binary.AppendUvarint(dst, uint64(rows))
		for row := range rows {
			dst = write(dst, keys[0], row)
			for _, export := range inner {
				dst = export(dst, optional(r))
			}
		}
		return dst
	}
}

func exportSumsOfMap(items []*column.Type) (export, error) {
	key, err := mapKey(items[0])
	types := []*column.Type{items[0], sumType(items[1]).WithNullable(items[1].Nullable)}
	return exportList(types, func(dst []byte, table vectors, row int) []byte {
		dst, sums := key(dst, table[0], row), table[1]
		if sums.IsNull(row) {
			return append(dst, 0)
		} else if sums.Type.Nullable {
			dst = append(dst, 1)
		}
		return raw.Append(dst, sums, row)
	}), err
}

func exportSumsOfArrays(items []*column.Type) (export, error) {
	if slices.ContainsFunc(items[1:], isNullable) {
		return nil, errors.New("ClickHouse tells a sum of only NULLs from 0, and mergesink does not: use values that are not Nullable, or a Map")
	}
	types := slices.Clone(items)
	for i, t := range items[1:] {
		types[1+i] = t.Plain()
		if t.Kind != column.Decimal {
			types[1+i] = sumType(t)
		}
	}
	return exportList(types, func(dst []byte, table vectors, row int) []byte {
		dst = binaryForm.append(dst, table[0], row)
		for i, sums := range table[1:] {
			dst = appendPromoted(dst, items[1+i], sums, row)
		}
		return dst
	}), nil
}

func exportPicksOfArrays(items []*column.Type) export {
	var picks []export
	for _, t := range items[1:] {
		picked := newVectors([]*column.Type{t.Plain()})
		picks = append(picks, func(dst []byte, r *packed.Reader) []byte {
			if r != nil {
				return appendPromoted(dst, t, picked.next(r)[0], 0)
			} else if t.Nullable {
				return append(dst, 1)
			}
			picked.reset() // No row leaves a key without a value, but a state from outside may.
			picked[0].AppendDefault()
			return appendPromoted(dst, t, picked[0], 0)
		})
	}
	return exportKeyed(items[0], binaryForm.append, picks)
}

// appendPromoted appends a value of sumMap, minMap or maxMap over arrays of the declared type. This is
// version 1 of their states, which a type that names no version has: numbers are as wide as their sums.
func appendPromoted(dst []byte, declared *column.Type, v *column.Vector, row int) []byte {
	if declared.Nullable {
		dst = append(dst, 0)
	}
	switch {
	case declared.Kind == column.Decimal:
		return appendWide(dst, wideAt(v, row))
	case declared.IsNumber():
		return raw.AppendLow(dst, v.Words[row], 8)
	default:
		return binaryForm.append(dst, v, row)
	}
}
