package connect

import (
	"context"
	"sync"
	"time"
)

const (
	// issuerTimeout bounds a request for credentials, which holds up a broker's connection.
	issuerTimeout = 10 * time.Second
	// issuerRest keeps a client that reconnects in a loop from flooding an issuer that refuses it.
	issuerRest = 2 * time.Second
)

// unobtainable is a failure to get credentials, which is not the broker's doing.
type unobtainable struct{ error }

// renewing keeps what issue returns for half of its life, and for the rest if issue then fails.
// The libraries' own caches renew only at the end of that life, when an issuer's outage is ours too.
func renewing[T any](issue func(context.Context) (T, time.Time, error)) func(context.Context) (T, error) {
	var (
		mu               sync.Mutex
		held             T
		renewAt, expires time.Time
		failure          error
	)
	return func(ctx context.Context) (T, error) {
		mu.Lock()
		defer mu.Unlock()
		if now := time.Now(); !now.Before(renewAt) {
			ctx, cancel := context.WithTimeout(ctx, issuerTimeout)
			defer cancel()
			fresh, until, err := issue(ctx)
			if err == nil {
				held, expires, renewAt, failure = fresh, until, now.Add(until.Sub(now)/2), nil
			} else {
				renewAt, failure = time.Now().Add(issuerRest), unobtainable{err}
			}
		}
		if time.Now().Before(expires) {
			return held, nil
		}
		return held, failure
	}
}
