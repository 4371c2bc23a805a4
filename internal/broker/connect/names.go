package connect

import (
	"regexp"
	"slices"
	"strings"
)

// TopicName matches the names that Kafka allows for a topic.
var TopicName = regexp.MustCompile(`^[a-zA-Z0-9._-]{1,249}$`)

// WholeName anchors a regular expression, so that it matches only a whole name.
func WholeName(pattern string) string { return "^(?:" + pattern + ")$" }

// ReadsTopic reports whether a source with these topics and this topic pattern reads topic.
func ReadsTopic(topics []string, pattern, topic string) bool {
	matched, _ := regexp.MatchString(WholeName(pattern), topic)
	return matched || slices.Contains(topics, topic)
}

// Covers reports whether the NATS filter wide matches every subject that narrow does. Both may have
// wildcards.
func Covers(wide, narrow string) bool {
	x, restWide, moreWide := strings.Cut(wide, ".")
	y, restNarrow, moreNarrow := strings.Cut(narrow, ".")
	if x == ">" || y == ">" {
		return x == ">"
	}
	return (x == y || x == "*") && moreWide == moreNarrow && (!moreWide || Covers(restWide, restNarrow))
}
