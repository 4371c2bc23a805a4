// Package stall lets a call that blocks tell its caller why, through the context.
package stall

import "context"

// key is the context key of the observer.
type key struct{}

// NewContext returns a context under which a blocking call tells observe why it waits,
// and passes nil when it continues. observe may be called under the callee's locks, so
// it must not block.
func NewContext(ctx context.Context, observe func(why error)) context.Context {
	return context.WithValue(ctx, key{}, observe)
}

// Report passes why to the context's observer, if there is one. A nil why ends the
// wait.
func Report(ctx context.Context, why error) {
	if observe, ok := ctx.Value(key{}).(func(error)); ok {
		observe(why)
	}
}
