package jsonrows_test

import (
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

func TestDecodingAllocatesNothing(t *testing.T) {
	odd := [][]byte{[]byte(`{"TS":"1 Mar 2026 12:00 GMT","site":"1e1","url":"é\n","tags":{"a":[1.5]},"x":[{"y":1}]}`)}
	for _, messages := range [][][]byte{decodetest.Events(false)[:256], decodetest.Events(true)[:256], odd} {
		d := decodetest.JSONOf(t, append(decodetest.EventFields, "tags Map(String, Array(Float32))")...)
		if allocations := testing.AllocsPerRun(5, func() { decodetest.DecodeChunk(t, d, messages) }); allocations > 0 {
			t.Errorf("%v allocations for rows like %s", allocations, messages[0])
		}
	}
}

func BenchmarkJSON(b *testing.B) {
	const chunk = 1024
	for _, name := range []string{"clean", "messy"} {
		b.Run(name, func(b *testing.B) {
			d, messages := decodetest.JSONOf(b, decodetest.EventFields...), decodetest.Events(name == "messy")
			b.SetBytes(int64(len(messages[0])))
			b.ReportAllocs()
			b.ResetTimer()
			for done := 0; done < b.N; done += chunk {
				decodetest.DecodeChunk(b, d, messages[done%len(messages):][:min(chunk, b.N-done)])
			}
		})
	}
}
