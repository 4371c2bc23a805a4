package load

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/format/binrows"
)

// Divide cuts a chunk between rows, into about two pieces. It returns nil if the chunk cannot be
// cut.
//
// Do not change where it cuts: the pieces' idempotency keys depend on that, so a load that an
// earlier version began could not be resumed.
func Divide(body []byte, in api.Input) (pieces [][]byte) {
	if !isText(in) {
		return binrows.HalveBundle(body)
	}
	// The splitter cuts after the row that reaches size. If that is the last row, there is only one
	// piece, so a smaller size is tried.
	for size := len(body) / 2; size > 0 && len(pieces) < 2; size /= 2 {
		pieces = nil
		splitter, err := newSplitter(bytes.NewReader(body), in, size)
		for err == nil {
			var piece []byte
			if piece, err = splitter.Next(); err == nil {
				pieces = append(pieces, piece)
			}
		}
		if !errors.Is(err, io.EOF) {
			return nil
		}
	}
	if len(pieces) < 2 || slices.ContainsFunc(pieces, func(piece []byte) bool { return len(piece) >= len(body) }) {
		return nil
	}
	return pieces
}

// postChunk sends a chunk, in pieces if it has too many rows for one request.
//
// Before the first piece, it uses up the chunk's key with a body that has no rows. A later run
// therefore cannot add the whole chunk as well, even if the service's limits have grown. That run
// gets errKeyReused, and continues with the pieces.
func (f *fileLoad) postChunk(ctx context.Context, key string, body []byte) error {
	receipt, err := f.to.post(ctx, key, body)
	if err == nil {
		f.count(receipt)
		return nil
	}
	if !errors.Is(err, batcher.ErrTooLarge) && !errors.Is(err, errKeyReused) {
		return err
	}
	pieces := Divide(body, f.input)
	if pieces == nil {
		return err
	}
	if _, err := f.to.post(ctx, key, digest("divided", body).asBlanks()); err != nil {
		return err
	}
	for i, piece := range pieces {
		if err := f.postChunk(ctx, fmt.Sprintf("%s.%d", key, i), piece); err != nil {
			return err
		}
	}
	return nil
}
