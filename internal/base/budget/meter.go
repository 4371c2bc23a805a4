package budget

import "context"

// Meter is told how much memory some work is about to need in all, where that is known only deep inside
// the work. An error stops the work. The nil Meter allows everything.
type Meter func(bytes int) error

// Allow calls m, unless it is nil.
func (m Meter) Allow(bytes int) error {
	if m == nil {
		return nil
	}
	return m(bytes)
}

// meterKey is the context key of the meter.
type meterKey struct{}

// WithMeter returns a context that carries a meter, for work on one goroutine.
func WithMeter(ctx context.Context, m Meter) context.Context {
	return context.WithValue(ctx, meterKey{}, m)
}

// MeterFrom returns the meter given to [WithMeter], or nil.
func MeterFrom(ctx context.Context) Meter {
	m, _ := ctx.Value(meterKey{}).(Meter)
	return m
}
