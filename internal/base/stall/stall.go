// Package stall lets a call that blocks tell its caller why, through the context.
package stall

import "context"

type key struct{}

// NewContext returns a context whose calls tell observe why they wait, and then nil when they go on.
// It may be called under the callee's locks, so it must not block.
func NewContext(ctx context.Context, observe func(why error)) context.Context {
	return context.WithValue(ctx, key{}, observe)
}

// Report tells the context's observer, if it has one.
func Report(ctx context.Context, why error) {
	if observe, ok := ctx.Value(key{}).(func(error)); ok {
		observe(why)
	}
}
