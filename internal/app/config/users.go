package config

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query/access"
)

const (
	// maxUsers bounds the comparisons that each request costs.
	maxUsers = 1000
	// leastToken is the shortest token allowed. A token must be too long to guess, because each
	// guess is tried against all users at once.
	leastToken = 16
)

var (
	// userName allows no colon, which would end the name in Basic credentials. The length is
	// checked separately, because a repeat count here would make regexp copy the Unicode tables
	// that many times at every start.
	userName = regexp.MustCompile(`^[\pL\pN_.@+-]+$`)
	// headerSafe matches text that an Authorization header carries unchanged.
	headerSafe = regexp.MustCompile(`^[!-~]+$`)
)

// users reads the top-level "users". A user may name endpoints and pipelines that root declares.
func (r *reader) users(root *node) (users access.Users) {
	n := root.child("users")
	if n == nil {
		return nil
	}
	var entries []*node
	if r.passes(func() { entries = r.namedEntries(n) }) && (len(entries) == 0 || len(entries) > maxUsers) {
		r.fail(n, `list 1 to %d users, as in "grafana: {password_file: grafana.txt, role: read}", or remove the key`, maxUsers)
		return nil
	}
	for _, entry := range entries {
		var u access.User
		if r.passes(func() { u = r.user(entry, root) }) {
			r.checkDistinct(entry, u, users)
			users = append(users, u)
		}
	}
	return users
}

func (r *reader) user(n, root *node) access.User {
	u := access.User{Name: n.key}
	if !userName.MatchString(u.Name) || utf8.RuneCountInString(u.Name) > 128 {
		r.fail(&node{line: n.line, path: "users"}, `a user's name is up to 128 letters, digits and "_.@+-"; rename this one`)
		return u
	}
	var password, token func() string
	known := keys{
		"role":            parsed(r, &u.Role, parseRole),
		"password_sha256": parsed(r, &u.Secret, parseDigest),
		"endpoints":       r.names(&u.Endpoints, declaredUnder(root, "endpoints")),
		"pipelines":       r.names(&u.Pipelines, declaredUnder(root, "pipelines")),
	}
	if r.object(n, r.renewable(r.renewable(known, "password", &password), "token", &token), "role") {
		r.userSecret(n, &u, password, token)
		r.checkLists(n, u)
	}
	return u
}

// userSecret sets the user's secret, and checks that exactly one was given.
func (r *reader) userSecret(n *node, u *access.User, password, token func() string) {
	hashed := n.child("password_sha256") != nil
	switch {
	case password != nil && token == nil && !hashed:
		u.Secret = access.DigestOf(password())
	case token != nil && password == nil && !hashed:
		text := token()
		u.Secret, u.Token = access.DigestOf(text), true
		if len(text) < leastToken || !headerSafe.MatchString(text) {
			r.fail(n, `a token is at least %d ASCII characters, without spaces; make one with "openssl rand -hex 24"`, leastToken)
		}
	case !hashed || password != nil || token != nil:
		r.fail(n, `give exactly one of "password", "password_file", "password_sha256", "token" and "token_file"`)
	}
}

// checkLists checks that the user's role can be limited by its list of endpoints or pipelines.
func (r *reader) checkLists(n *node, u access.User) {
	if len(u.Endpoints) > 0 && u.Role != access.Read {
		r.fail(n.nearest("endpoints"), `only the role read can be limited to endpoints; write "role: read", or remove the list`)
	}
	if len(u.Pipelines) > 0 && u.Role != access.Write {
		r.fail(n.nearest("pipelines"), `only the role write can be limited to pipelines; write "role: write", or remove the list`)
	}
}

func (r *reader) checkDistinct(n *node, u access.User, earlier access.Users) {
	for _, other := range earlier {
		if other.Name == u.Name {
			r.fail(n, "the user is listed twice; remove or rename one of the two")
		} else if other.Secret == u.Secret && (other.Token || u.Token) {
			r.fail(n, "user %q has the same secret, and a token must name one user; give each its own", other.Name)
		}
	}
}

// declaredUnder returns a check that a name is among the keys of a top-level section.
func declaredUnder(root *node, section string) func(string) error {
	return func(name string) error {
		names := root.keysUnder(section)
		if slices.Contains(names, name) {
			return nil
		}
		return fmt.Errorf("%q is not declared under %q%s", name, section, cmp.Or(fault.Suggest(name, names), "; declare it, or remove it here"))
	}
}

func parseRole(text string) (access.Role, error) {
	name, err := choose(text, "read", "write", "admin")
	return map[string]access.Role{"read": access.Read, "write": access.Write, "admin": access.Admin}[name], err
}

func parseDigest(text string) (d access.Digest, err error) {
	sum, err := hex.DecodeString(text)
	copy(d[:], sum)
	if err != nil || len(sum) != len(d) || d == access.DigestOf("") {
		return d, fmt.Errorf(`this is not the SHA-256 of a password; give the %d hex digits from: printf %%s "$PASSWORD" | sha256sum`, 2*len(d))
	}
	return d, nil
}
