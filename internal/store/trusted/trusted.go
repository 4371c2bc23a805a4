// Package trusted marks the blocks that this module's own decoders and expressions built. Their
// values fit their types by construction, so the store need not read them again to check that.
package trusted

import (
	"context"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// key is the context key of the trusted blocks.
type key struct{}

// With returns a context under which the given blocks, and no others, are trusted.
func With(ctx context.Context, blocks ...*column.Block) context.Context {
	return context.WithValue(ctx, key{}, blocks)
}

// Is reports whether a block is trusted under ctx.
func Is(ctx context.Context, b *column.Block) bool {
	blocks, _ := ctx.Value(key{}).([]*column.Block)
	return slices.Contains(blocks, b)
}
