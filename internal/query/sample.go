package query

import (
	"math/big"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// sampleFactor names the virtual column that says how many rows of the table each sampled row
// stands for.
const sampleFactor = "_sample_factor"

// sample returns the condition of a SAMPLE clause, which is a range of the sampling key, and the
// value of _sample_factor. The condition is nil if the clause takes every row.
func (t *table) sample(clause *sql.Sample, where *expr.Node) (condition *expr.Node, factor float64, err error) {
	key := t.schema.Sample
	if key == nil {
		return nil, 0, fault.New(fault.SamplingNotSupported, "table %q has no SAMPLE BY; create it with one, or filter on a hash in WHERE", t.schema.Name)
	}
	size, err := t.fraction(clause.Size, where)
	if err != nil {
		return nil, 0, err
	}
	offset, err := t.fraction(clause.Offset, where)
	if err != nil {
		return nil, 0, err
	}
	if size.Sign() == 0 || size.Cmp(big.NewRat(1, 1)) == 0 {
		if offset.Sign() > 0 {
			return nil, 0, fault.New(fault.OutOfRange, "this SAMPLE takes every row, so it can have no OFFSET; give it a size below 1")
		}
		return nil, 1, nil
	}
	factor, _ = new(big.Rat).Inv(size).Float64()
	condition, err = keyRange(key, offset, size.Add(size, offset))
	return condition, factor, err
}

// fraction returns the size or offset of a SAMPLE as a fraction of the table. A ratio above 1 is a
// number of rows, and is divided by the rows that the indexes leave for where.
func (t *table) fraction(ratio sql.Ratio, where *expr.Node) (*big.Rat, error) {
	if ratio.Numerator > ratio.Denominator && t.x.describing() {
		return big.NewRat(1, 2), nil
	} else if ratio.Numerator > ratio.Denominator {
		scan, err := t.scan(request{where: where})
		if err != nil {
			return nil, err
		}
		rows := ratio.Numerator / ratio.Denominator
		ratio = sql.Ratio{Numerator: rows, Denominator: max(rows, uint64(scan.Estimate().Rows))}
	}
	return new(big.Rat).SetFrac(new(big.Int).SetUint64(ratio.Numerator), new(big.Int).SetUint64(ratio.Denominator)), nil
}

// keyRange returns a condition that an unsigned key lies between two fractions of its type's range.
func keyRange(key *expr.Node, from, to *big.Rat) (*expr.Node, error) {
	bits := 8 * key.Type.Width()
	var ends []*expr.Node
	for i, share := range []*big.Rat{from, to} {
		end := new(big.Int).Lsh(share.Num(), uint(bits))
		end.Quo(end, share.Denom())
		if end.BitLen() > bits && i == 0 {
			return wordConstant(column.Of(column.UInt8), 0), nil
		} else if end.BitLen() > bits {
			break
		}
		test, err := expr.Call([]string{"greaterOrEquals", "less"}[i], key, wordConstant(key.Type.Plain(), end.Uint64()))
		if err != nil {
			return nil, err
		}
		ends = append(ends, test)
	}
	return allOf(ends...)
}
