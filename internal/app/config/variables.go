package config

import (
	"regexp"
	"strings"
)

// Inside [ ] and { }, YAML takes the punctuation of ${VAR:-a,b} for its own. It is hidden from
// the parser behind these Unicode non-characters, so that a variable works in any position.
const masks = "\ufdd0\ufdd1\ufdd2\ufdd3\ufdd4\ufdd5"

var (
	mask   = strings.NewReplacer("{", "\ufdd0", "}", "\ufdd1", ",", "\ufdd2", "[", "\ufdd3", "]", "\ufdd4", "?", "\ufdd5")
	unmask = strings.NewReplacer("\ufdd0", "{", "\ufdd1", "}", "\ufdd2", ",", "\ufdd3", "[", "\ufdd4", "]", "\ufdd5", "?")

	closedReference = regexp.MustCompile(`\$\{[^}\n]*\}`)
	anyReference    = regexp.MustCompile(`\$\$\{|\$\{[^}\n]*\}?`)
	goodReference   = regexp.MustCompile(`^\$\{([A-Za-z_]\w*)(:-([^{]*))?\}$`)
)

func maskVariables(text string) string {
	return closedReference.ReplaceAllStringFunc(text, mask.Replace)
}

// expand replaces the variables in a value. What they hold is never read as YAML, nor expanded.
func (r *reader) expand(n *node, value string) string {
	return anyReference.ReplaceAllStringFunc(value, func(reference string) string {
		if reference == "$${" {
			return "${"
		}
		match := goodReference.FindStringSubmatch(reference)
		if match == nil {
			r.fail(n, "%q is not a variable; write ${NAME} or ${NAME:-default}, or $${ for a plain ${", hidden(n, reference))
			return ""
		}
		name, hasDefault, fallback := match[1], match[2] != "", match[3]
		found, set := r.lookup(name)
		if found == "" && hasDefault {
			return fallback
		}
		if !set {
			r.fail(n, "the environment variable %s is not set; set it, or give a default as in ${%[1]s:-value}", name)
		}
		return found
	})
}
