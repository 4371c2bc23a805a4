package config

import (
	"regexp"
	"strings"
)

// masks holds the Unicode non-characters that replace the punctuation of ${VAR:-a,b} while the YAML
// is parsed. Inside [ ] and { }, YAML would take that punctuation as its own syntax.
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

// expand replaces the environment variables in a value. A variable's contents are neither read as
// YAML nor expanded again.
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
