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

// maxZstdWindow is the largest zstd window that RFC 9659 lets an HTTP sender use.
const maxZstdWindow = 8 << 20

// contentEncoding returns a body's Content-Encoding in a normal form, or "" if it is not
// compressed.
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

// decompressed returns a reader of the decompressed body. encoding comes from [contentEncoding],
// and decoder is called only for zstd.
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

// newZstdDecoder returns a decoder without concurrency, which starts no goroutine and needs no
// closing.
func newZstdDecoder() *zstd.Decoder {
	// NewReader fails only for invalid options.
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow))
	return d
}
