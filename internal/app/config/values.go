package config

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// keys says how to read each key that a mapping may have.
type keys map[string]func(*node)

// entries returns the entries of a mapping. A key with no value counts as an empty mapping.
func (r *reader) entries(n *node) []*node {
	if n.kind == mapping || n.kind == null {
		return n.children
	}
	if hint := pastedSQLHint(n.text); hint != "" {
		r.fail(n, "%s", hint)
	} else {
		r.fail(n, `expected "key: value" entries, with a space after each colon, but found %s%s`, n.kind, cmp.Or(misplacedHint(n), shapeHint(n)))
	}
	return nil
}

// object reads a mapping with fixed keys, and reports whether it found no error. Keys that start
// with "x-" are ignored, so that they can hold anchors.
func (r *reader) object(n *node, known keys, required ...string) bool {
	before, understood := r.failures, true
	for _, entry := range r.entries(n) {
		if read := known[entry.key]; read != nil {
			read(entry)
		} else if !strings.HasPrefix(entry.key, "x-") {
			r.unknownKey(n, entry, known)
			understood = false
		}
	}
	for _, key := range required {
		// A misspelt key is the likely reason for a missing one.
		if understood && (n.kind == mapping || n.kind == null) && n.child(key) == nil {
			r.fail(n, "%q is missing; add it", key)
		}
	}
	return r.failures == before
}

// unknownKey reports an entry whose key is not in known, with the most specific advice that
// applies. It takes care not to quote a secret that YAML has read as a key.
func (r *reader) unknownKey(parent, entry *node, known keys) {
	names := slices.Sorted(maps.Keys(known))
	hint := cmp.Or(foreignKeyHint(entry.key, known), misplacedHint(entry), fault.Suggest(entry.key, names))
	if i := slices.Index(parent.children, entry); i > 0 && entry.kind == null && parent.style&yaml.FlowStyle != 0 && secretKey.MatchString(parent.children[i-1].key) {
		r.fail(parent.children[i-1], "inside { }, YAML ends the value at a comma; put double quotes around all of it")
		return
	}
	key := withoutSecret(entry.key)
	switch {
	case strings.Contains(key, ":"):
		hint = "; put a space after the colon"
	case key != entry.key:
		hint = "; put a colon and a space between the key and its value"
	case hint == "":
		hint = "; check its indentation, or use one of: " + strings.Join(names, ", ")
	}
	r.fail(&node{line: entry.line, path: parent.path}, "unknown key %q%s", key, hint)
}

// items returns the items of a list. Any other value stands for a list of one.
func (r *reader) items(n *node) []*node {
	if n.kind == null || n.kind == list && len(n.children) == 0 {
		r.fail(n, "the list is empty; add an item, or remove the key")
		return nil
	}
	if n.kind == list {
		return n.children
	}
	return []*node{n}
}

// text returns a single value, or "" after an error.
func (r *reader) text(n *node) string {
	text := strings.TrimSpace(n.text)
	switch {
	case n.kind == scalar && text != "":
		return text
	case n.kind == scalar || n.kind == null:
		r.fail(n, "the value is empty; give one, or remove the key")
	default:
		r.fail(n, "expected a single value but found %s%s", n.kind,
			cmp.Or(misplacedHint(n), shapeHint(n), `; put quotes around a value that starts with "[" or "{"`))
	}
	return ""
}

// into reads a single value into dst.
func (r *reader) into(dst *string) func(*node) {
	return func(n *node) { *dst = r.text(n) }
}

// parsed returns a function that reads a single value into dst through parse. After an error, dst
// is unchanged.
func parsed[T any](r *reader, dst *T, parse func(string) (T, error)) func(*node) {
	return func(n *node) {
		text := r.text(n)
		if text == "" {
			return
		}
		value, err := parse(text)
		if err != nil {
			r.fail(n, "%v", err)
			return
		}
		*dst = value
		if _, isDuration := any(value).(time.Duration); isDuration {
			r.warnOfMonths(n)
		}
	}
}

// names reads a list into dst, without repeats, and calls check on each name. An item may hold
// several names between commas, so that one environment variable can give a whole list.
func (r *reader) names(dst *[]string, check func(string) error) func(*node) {
	return func(n *node) {
		for _, item := range r.items(n) {
			text := r.text(item)
			if text == "" {
				continue
			}
			for name := range strings.SplitSeq(text, ",") {
				name = strings.TrimSpace(name)
				if err := check(name); err != nil {
					r.fail(item, "%v", err)
				} else if !slices.Contains(*dst, name) {
					*dst = append(*dst, name)
				}
			}
		}
	}
}

// namedEntries returns the entries of a mapping whose keys the user chooses, such as columns. The
// entries may also be written as a list, with a dash before each; n then becomes a mapping.
func (r *reader) namedEntries(n *node) []*node {
	if n.kind == list {
		var entries []*node
		for _, item := range n.children {
			if name := item.child("name"); name != nil && item.child("type") != nil && len(item.children) > 1 {
				r.fail(item, `the name is the key here; write "%s: %s"`, name.text, item.child("type").text)
			} else {
				entries = append(entries, r.entries(item)...)
			}
		}
		// Later steps look an entry up by its name.
		n.kind, n.children = mapping, entries
	}
	return r.entries(n)
}

// verbatim reads a single value into dst without trimming its spaces. The value may be empty.
func (r *reader) verbatim(dst *string) func(*node) {
	return func(n *node) {
		if n.kind == scalar {
			*dst = n.text
		} else {
			r.text(n)
		}
	}
}
