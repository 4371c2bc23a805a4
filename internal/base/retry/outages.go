package retry

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
)

// Outages records why each part of a component, such as each partition of a source, is
// waiting. It logs when a wait starts and ends. It is safe for concurrent use.
type Outages struct {
	log     *slog.Logger
	subject string

	// mu guards connecting and causes.
	mu sync.Mutex
	// connecting is the cause until the first Report, so that an unknown lag is not
	// mistaken for no lag.
	connecting error
	causes     map[string]error
}

// NewOutages returns an Outages whose log lines start with subject, such as "the
// source". Its cause is connecting until the first Report.
func NewOutages(log *slog.Logger, subject string, connecting error) *Outages {
	return &Outages{log: log, subject: subject, connecting: connecting, causes: map[string]error{}}
}

// Report records why a part is waiting. A nil cause ends the part's wait.
func (o *Outages) Report(part string, cause error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.connecting = nil
	_, waited := o.causes[part]
	switch {
	case cause != nil:
		o.causes[part] = cause
		if !waited {
			o.log.Warn(o.subject+" is waiting", "cause", cause)
		}
	case waited:
		delete(o.causes, part)
		if len(o.causes) == 0 {
			o.log.Info(o.subject + " is no longer waiting")
		}
	}
}

// Forget drops a wait that was abandoned, without logging that the wait is over.
func (o *Outages) Forget(part string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.causes, part)
}

// Cause returns the cause of one waiting part, or nil if none waits. It picks the part
// with the least name, so that the answer is stable.
func (o *Outages) Cause() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.causes) == 0 {
		return o.connecting
	}
	return o.causes[slices.Min(slices.Collect(maps.Keys(o.causes)))]
}
