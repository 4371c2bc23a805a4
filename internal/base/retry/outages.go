package retry

import (
	"log/slog"
	"maps"
	"slices"
	"sync"
)

// Outages keeps what each part of something is waiting for, and logs when a wait starts and ends.
type Outages struct {
	log     *slog.Logger
	subject string

	mu         sync.Mutex
	connecting error // Stands until the first report, so that an unknown lag is not taken for none.
	causes     map[string]error
}

// NewOutages takes the subject of the log's lines, such as "the source", and the first cause.
func NewOutages(log *slog.Logger, subject string, connecting error) *Outages {
	return &Outages{log: log, subject: subject, connecting: connecting, causes: map[string]error{}}
}

// Report sets why part is waiting, or with nil that it is not.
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

// Forget drops a wait that was given up, which the log must not show as over.
func (o *Outages) Forget(part string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.causes, part)
}

// Cause returns one of the causes, and the same one while it lasts.
func (o *Outages) Cause() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.causes) == 0 {
		return o.connecting
	}
	return o.causes[slices.Min(slices.Collect(maps.Keys(o.causes)))]
}
