// Package connect holds what every client of a broker shares: TLS, credentials that are fetched
// and renewed, and the advice for a connection that fails.
//
// No error from this package holds a secret. A server's reply may quote a credential, so only the
// reply's error code is passed on, unless its text is known to hold no secret.
package connect
