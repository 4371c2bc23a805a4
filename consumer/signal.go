package consumer

// signal wakes one goroutine, merging the calls that it has not yet seen.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
