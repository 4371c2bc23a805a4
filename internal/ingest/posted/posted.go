// Package posted says what a request may give a pipeline beside its body.
package posted

import (
	"errors"
	"slices"
	"strings"
)

// ErrNotFilled marks a warning about metadata that a broker's message has and a post does not.
// It matters only for a pipeline that has no broker.
var ErrNotFilled = errors.New("posts cannot fill it")

var (
	// secretWords mark a header as a credential wherever they stand in its name.
	secretWords = []string{"authorization", "auth", "cookie", "password", "passwd", "secret", "token", "jwt", "credential", "credentials", "apikey"}
	// keyOwners do so if the next word is "key", as in X-Api-Key. Other keys, such as Idempotency-Key, are no secret.
	keyOwners = []string{"api", "access", "clickhouse", "functions", "private", "subscription"}
)

// IsCredential reports whether a request header's name says that it holds a secret. Such a header
// is never stored, whether it is meant for this service or for a proxy before it.
func IsCredential(header string) bool {
	words := strings.FieldsFunc(strings.ToLower(header), func(r rune) bool { return r == '-' || r == '_' })
	for i, word := range words {
		if slices.Contains(secretWords, word) || word == "key" && i > 0 && slices.Contains(keyOwners, words[i-1]) {
			return true
		}
	}
	return false
}
