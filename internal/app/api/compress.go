package api

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	// leastCompressed is about one packet: a shorter reply would arrive no sooner.
	leastCompressed = 1 << 10
	// replyWindow costs a little in size, and keeps an encoder's memory near that of gzip's.
	replyWindow = 256 << 10
)

// A compressor writes one Content-Encoding.
type compressor interface {
	io.WriteCloser
	Reset(io.Writer)
}

// compressors work at their fastest levels, on the cores that ingestion also needs.
var compressors = map[string]*sync.Pool{
	"gzip": {New: func() any {
		w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // The level is valid.
		return w
	}},
	"zstd": {New: func() any {
		// Without concurrency it starts no goroutine, and the options are valid.
		w, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(replyWindow), zstd.WithLowerEncoderMem(true))
		return w
	}},
}

// replyEncoding returns how to compress a result, if at all, and from what size on.
func replyEncoding(r *http.Request) (encoding string, least int) {
	wanted, err := strconv.ParseBool(r.URL.Query().Get("enable_http_compression"))
	switch {
	case err != nil:
		return acceptedEncoding(r.Header), leastCompressed
	case wanted:
		return acceptedEncoding(r.Header), 1
	default:
		return "", 0
	}
}

// acceptedEncoding takes the client's favourite, and zstd among equals.
func acceptedEncoding(h http.Header) (best string) {
	var highest float64
	for offer := range strings.SplitSeq(strings.ToLower(strings.Join(h.Values("Accept-Encoding"), ",")), ",") {
		name, weight, weighted := strings.Cut(strings.Join(strings.Fields(offer), ""), ";q=")
		q := 1.0
		if weighted {
			q, _ = strconv.ParseFloat(weight, 64) // Nonsense counts as a refusal.
		}
		if compressors[name] != nil && q > 0 && (q > highest || q == highest && name == "zstd") {
			best, highest = name, q
		}
	}
	return best
}
