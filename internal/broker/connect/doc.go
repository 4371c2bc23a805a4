// Package connect holds what every client of a broker shares: TLS, credentials that are fetched
// and renewed, and the advice for a connection that fails.
//
// No error made here holds a secret. What a server says about a credential may quote it, so only
// its error code is passed on.
package connect
