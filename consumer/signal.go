package consumer

// signal wakes one goroutine. Several calls of raise before the goroutine wakes count as one, and
// raise never blocks.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
