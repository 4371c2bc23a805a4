package consumer

import (
	"strconv"
	"strings"
	"testing"
)

// splitReply is the simplest way to read a reply subject.
func splitReply(reply string) (d delivery, ok bool) {
	tokens := strings.Split(reply, ".")
	switch {
	case len(tokens) == 9:
		tokens = tokens[5:]
	case len(tokens) >= 11:
		tokens = tokens[7:]
	default:
		return d, false
	}
	for i, field := range []*int64{&d.sequence, &d.number, &d.time, &d.pending} {
		value, err := strconv.ParseUint(tokens[i], 10, 63)
		if err != nil || len(tokens[i]) > 19 {
			return delivery{}, false
		}
		*field = int64(value)
	}
	return d, true
}

// FuzzReply parses two subjects in turn, because the parser remembers the first one's prefix.
func FuzzReply(f *testing.F) {
	const short, long = "$JS.ACK.S.C.1.20.30.1767225600123456789.50", "$JS.ACK._.hash.S.C.1.20.30.40.12345678"
	for _, second := range []string{short, long, long + ".more", short + ".60", short + ".60.70", "_INBOX.1", "$JS.ACK.S.C.1.x.30.40.50",
		"$JS.ACK.S.C.1.20.30.9223372036854775808.50", "$JS.ACK.S.C.1.20.30.40.", "$JS.ACK.S.C.2.21.31.41.0"} {
		f.Add(short, second)
		f.Add(long, second)
	}
	f.Fuzz(func(t *testing.T, first, second string) {
		var p replyParser
		for _, reply := range []string{first, second} {
			want, wantOK := splitReply(reply)
			if d, ok := p.parse([]byte(reply)); d != want || ok != wantOK {
				t.Fatalf("%q gives %+v, %v; want %+v, %v", reply, d, ok, want, wantOK)
			}
		}
	})
}
