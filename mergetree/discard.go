package mergetree

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// discarding wraps emit so that it drops the rows that meet a SQL condition. It
// returns emit itself if the condition is empty.
func discarding(def *definition, condition string, emit func(*column.Block) error) (func(*column.Block) error, error) {
	if condition == "" {
		return emit, nil
	}
	e, err := sql.ParseExpr(condition)
	if err != nil {
		return nil, err
	}
	keeps, err := expr.Bind(sql.NewCall("not", sql.NewCall("ifNull", e, &sql.Literal{Value: uint64(0)})), expr.Columns(def.Stored))
	if err != nil {
		return nil, err
	}
	program, kept := expr.NewProgram(keeps), column.NewBlock(def.Stored)
	var rows []uint32
	return func(b *column.Block) error {
		truth, err := program.Run(b)
		if err != nil {
			return err
		}
		rows = expr.TrueRows(rows[:0], truth.Columns[0])
		kept.Select(b, rows)
		return emit(kept)
	}, nil
}
