package registry

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// ID names a schema by a number or by a GUID.
type ID struct {
	Number uint32
	// Subject is where the producer is expected to have registered the schema, or empty. A registry may have
	// several contexts, which each number their own schemas, and the subject selects the context.
	Subject string
	// GUID is used in place of Number and Subject, unless it is all zeros. A GUID is the same in every context.
	GUID [16]byte
}

func (id ID) isGUID() bool { return id.GUID != [16]byte{} }

// String returns the number, or the GUID in its usual form.
func (id ID) String() string {
	if g := id.GUID; id.isGUID() {
		return fmt.Sprintf("%x-%x-%x-%x-%x", g[:4], g[4:6], g[6:8], g[8:10], g[10:])
	}
	return strconv.FormatUint(uint64(id.Number), 10)
}

// paths returns the requests that may find the schema, in the order to try them. The last one
// has no subject, because a producer may name its subjects after records and not after topics.
func (id ID) paths() []string {
	if id.isGUID() {
		return []string{"/schemas/guids/" + id.String()}
	}
	path := "/schemas/ids/" + id.String()
	if id.Subject == "" {
		return []string{path}
	}
	return []string{path + "?subject=" + url.QueryEscape(id.Subject), path}
}

// inContextOf returns the full subject of a reference that the subject parent makes. A subject outside the default
// context starts with ":.context:", and its references inherit that prefix unless they have their own.
func inContextOf(parent, subject string) string {
	const mark = ":."
	rest, qualified := strings.CutPrefix(parent, mark)
	context, _, closed := strings.Cut(rest, ":")
	if !qualified || !closed || context == "" || strings.HasPrefix(subject, mark) {
		return subject
	}
	return mark + context + ":" + subject
}
