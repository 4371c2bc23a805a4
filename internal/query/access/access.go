// Package access identifies a client's user, says what the user may do, and slows down clients that
// guess secrets.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"
)

// Role is what a user may do. Each role includes the lower ones.
type Role int

// These are the roles, from lowest to highest.
const (
	Read Role = iota + 1
	Write
	Admin
)

func (r Role) String() string { return [...]string{"none", "read", "write", "admin"}[r] }

// Digest is the hash of a secret. All digests have the same length, so the time of a comparison does
// not reveal a secret's length.
type Digest [sha256.Size]byte

// DigestOf returns the digest of a secret.
func DigestOf(secret string) Digest { return sha256.Sum256([]byte(secret)) }

func (d Digest) equals(other Digest) int { return subtle.ConstantTimeCompare(d[:], other[:]) }

// User is one entry of "users" in the configuration.
type User struct {
	Name   string
	Role   Role
	Secret Digest
	// Token is set if the secret is also accepted without the user's name.
	Token bool

	// If Endpoints or Pipelines is not empty, the user may reach only what the two lists name.
	Endpoints []string
	Pipelines []string
}

// Limited reports whether the user is confined to some endpoints or pipelines.
func (u *User) Limited() bool { return len(u.Endpoints)+len(u.Pipelines) > 0 }

// Has reports whether the user has a role, without being limited to some endpoints or pipelines.
func (u *User) Has(role Role) bool { return u.Role >= role && !u.Limited() }

// MayRead reports whether the user may call an endpoint.
func (u *User) MayRead(endpoint string) bool {
	return u.Has(Read) || slices.Contains(u.Endpoints, endpoint)
}

// MayPost reports whether the user may post events to a pipeline.
func (u *User) MayPost(pipeline string) bool {
	return u.Has(Write) || slices.Contains(u.Pipelines, pipeline)
}

// Users holds all configured users. It is replaced whole and never changed, so it needs no lock.
type Users []User

// ByPassword returns the user with a name and a password or token, or nil.
func (all Users) ByPassword(name, secret string) *User {
	return all.find(secret, func(u *User) bool { return u.Name == name })
}

// ByToken returns the user with a token, or nil.
func (all Users) ByToken(token string) *User {
	return all.find(token, func(u *User) bool { return u.Token })
}

// find returns the eligible user with the given secret, or nil. It compares with every user's secret,
// so that the time it takes does not reveal whether a user exists.
func (all Users) find(secret string, eligible func(*User) bool) (found *User) {
	digest := DigestOf(secret)
	for i := range all {
		if u := &all[i]; u.Secret.equals(digest) == 1 && eligible(u) {
			found = u
		}
	}
	return found
}
