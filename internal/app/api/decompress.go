package api

import (
	"io"
	"net/http"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// maxZstdWindow is the most that RFC 9659 lets a sender use.
const maxZstdWindow = 8 << 20

// contentEncoding returns "" for a body that is not compressed.
func contentEncoding(h http.Header) string {
	switch encoding := strings.ToLower(strings.Join(h.Values("Content-Encoding"), ", ")); encoding {
	case "identity":
		return ""
	case "x-gzip":
		return "gzip"
	default:
		return encoding
	}
}

// decompressed reads a body of some [contentEncoding]. Only zstd asks for a decoder.
func decompressed(body io.Reader, encoding string, decoder func() *zstd.Decoder) (io.Reader, error) {
	switch encoding {
	case "":
		return body, nil
	case "gzip":
		return gzip.NewReader(body)
	case "zstd":
		d := decoder()
		return d, d.Reset(body)
	case "lz4":
		return lz4.NewReader(body), nil
	default:
		return nil, fault.New(fault.NotImplemented, "Content-Encoding %q is not supported; use gzip, zstd or lz4, or none", encoding)
	}
}

// newZstdDecoder has no concurrency, so it starts no goroutine and needs no closing.
func newZstdDecoder() *zstd.Decoder {
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow)) // The options are valid.
	return d
}
