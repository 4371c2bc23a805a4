package connect

import (
	"context"
	"sync"
	"time"
)

const (
	// issuerTimeout bounds a request for credentials, which holds up a broker's connection.
	issuerTimeout = 10 * time.Second
	// issuerRest is the pause after a failed request for credentials. It keeps a client that
	// reconnects in a loop from flooding the issuer.
	issuerRest = 2 * time.Second
)

// credentialsError marks a failure to get credentials from their issuer. The broker is not at fault,
// so the error gets no advice about the broker.
type credentialsError struct{ error }

// renewing caches the credentials that issue returns, and renews them after half of their lifetime. If
// the renewal fails, the old credentials are used until they expire. The libraries' own caches renew
// only at the end of the lifetime, when any outage of the issuer would stop logins at once.
func renewing[T any](issue func(context.Context) (T, time.Time, error)) func(context.Context) (T, error) {
	var (
		// mu guards the variables below. It is held during issue, so that concurrent logins share one
		// request.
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
				renewAt, failure = time.Now().Add(issuerRest), credentialsError{err}
			}
		}
		if time.Now().Before(expires) {
			return held, nil
		}
		return held, failure
	}
}
