package natswire

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/nats-io/nats.go"
)

// FuzzHeaders checks that a block gives the headers that the library finds, both when the tap has taken
// it and when the library has parsed it first.
func FuzzHeaders(f *testing.F) {
	for _, block := range []string{
		"NATS/1.0\r\nB: 2\r\nA:\t x \r\nB:1\r\n\r\n", "NATS/1.0 408 Request Timeout\r\nStatus: 1\r\n\r\n", "NATS/1.0\n: x\nA: b\r\r\n\nrest",
		"NATS/1.0\r\nno colon\r\n\r\n", "NATS/1.0\r\nA: b\r\n", "HTTP/1.0\r\n\r\n",
	} {
		f.Add([]byte(block))
	}
	f.Fuzz(func(t *testing.T, block []byte) {
		header, wantErr := nats.DecodeHeadersMsg(block)
		want := []Field{{Name: []byte("~ an earlier field")}}
		for _, name := range slices.Sorted(maps.Keys(header)) {
			for _, value := range header[name] {
				want = append(want, Field{[]byte(name), []byte(value)})
			}
		}
		direct, err := AppendFields(want[:1:1], block)
		if len(block) > 0 && (err == nil) != (wantErr == nil) {
			t.Fatalf("the error is %v, want %v", err, wantErr)
		}
		relayed, err := AppendFields(want[:1:1], appendBlock(nil, header))
		if text := fmt.Sprintf("%q", want); err != nil || fmt.Sprintf("%q", direct) != text || fmt.Sprintf("%q", relayed) != text {
			t.Fatalf("got %q, and %q with %v; want %s", direct, relayed, err, text)
		}
	})
}
