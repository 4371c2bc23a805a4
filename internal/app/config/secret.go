package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"
)

// maxSecretFile is enough for any token, key or bundle of certificates, and stops a data file that
// was given by mistake.
const maxSecretFile = 4 << 20

// secretKey matches the keys whose values no error may quote, not even in part.
var secretKey = regexp.MustCompile(`(?i)(password|password_sha256|secret|secret_access_key|token|nkey|credentials|url|registry)$`)

// longestSecretKey is the length of the longest word in secretKey.
const longestSecretKey = len("secret_access_key")

// hidden returns text, which is part of the value of n, in a form that an error may quote. Of a
// secret it keeps only the first byte.
func hidden(n *node, text string) string {
	if secretKey.MatchString(n.key) {
		return text[:1] + "…"
	}
	return text
}

// withoutSecret removes the secret from a key that has run together with its value, as in
// "password=x".
func withoutSecret(key string) string {
	for i, c := range key {
		if strings.ContainsRune(":= \t", c) && secretKey.MatchString(key[max(0, i-longestSecretKey):i]) {
			return key[:i+1] + "…"
		}
	}
	return key
}

// renewable adds to known the two keys that can give one secret, name and name_file, and returns
// known. Reading either key sets *dst to a function that returns the secret. For a file, each call
// reads the file again, so the secret can be renewed without a restart.
func (r *reader) renewable(known keys, name string, dst *func() string) keys {
	given := false
	once := func(read func(*node) func() string) func(*node) {
		return func(n *node) {
			if given {
				r.fail(n, `%q and "%[1]s_file" give the same secret; remove one of the two`, name)
			}
			given, *dst = true, read(n)
		}
	}
	known[name], known[name+"_file"] = once(r.secretValue), once(r.secretFile)
	return known
}

func (r *reader) secretValue(n *node) func() string {
	r.text(n)
	value := trimLineEnd(n.text)
	return func() string { return value }
}

// secretFile returns a function that reads the secret from the file that n names. While the file is
// missing or empty, as it may be during a rotation, the function returns the last good value.
func (r *reader) secretFile(n *node) func() string {
	var last atomic.Value
	last.Store("")
	path := r.filePath(n)
	refresh := func() error {
		data, err := readSecretFile(path)
		if err == nil {
			last.Store(trimLineEnd(strings.TrimPrefix(string(data), "\ufeff")))
		}
		return err
	}
	if err := refresh(); err != nil && path != "" {
		r.fail(n, "%v", err)
	}
	return func() string {
		_ = refresh()
		return last.Load().(string)
	}
}

func trimLineEnd(text string) string { return strings.TrimRight(text, "\r\n") }

// filePath returns the path that n names, or "" after an error.
func (r *reader) filePath(n *node) string {
	text := r.text(n)
	if text == "" {
		return ""
	}
	if strings.HasPrefix(text, "~/") {
		home, _ := r.lookup("HOME")
		text = home + text[1:]
	}
	return r.path(text)
}

// readSecretFile reads a file that must not be empty. Its errors never quote the path, which may be
// the secret itself, written under the wrong key.
func readSecretFile(path string) ([]byte, error) {
	data, err := readUpTo(path, maxSecretFile+1)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the file cannot be read (%w); give its path, whole or from this file's folder", errors.Unwrap(err))
	case len(data) > maxSecretFile:
		return nil, fmt.Errorf("the file is larger than %s; check its path", FormatSize(maxSecretFile))
	case strings.TrimSpace(string(data)) == "":
		return nil, errors.New("the file is empty; fill it, or remove the key")
	}
	return data, nil
}
