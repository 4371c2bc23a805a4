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
	// leastCompressed is the smallest reply that is compressed. It is about one packet, so a
	// shorter reply would arrive no sooner.
	leastCompressed = 1 << 10
	// replyWindow is the zstd window for replies. It costs a little compression, and keeps an
	// encoder's memory close to gzip's.
	replyWindow = 256 << 10
)

// A compressor writes one Content-Encoding.
type compressor interface {
	io.WriteCloser
	Reset(io.Writer)
}

// compressors pools the compressors of each encoding. They use their fastest level, because they
// share the cores with ingestion.
var compressors = map[string]*sync.Pool{
	"gzip": {New: func() any {
		// NewWriterLevel fails only for an invalid level.
		w, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
		return w
	}},
	"zstd": {New: func() any {
		// Without concurrency the encoder starts no goroutine. NewWriter fails only for invalid
		// options.
		w, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(replyWindow), zstd.WithLowerEncoderMem(true))
		return w
	}},
}

// replyEncoding returns the Content-Encoding for a result, or "" for none, and the smallest result
// that is compressed.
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

// acceptedEncoding returns the supported encoding that Accept-Encoding weights highest, or "". zstd
// wins a tie.
func acceptedEncoding(h http.Header) (best string) {
	var highest float64
	for offer := range strings.SplitSeq(strings.ToLower(strings.Join(h.Values("Accept-Encoding"), ",")), ",") {
		name, weight, weighted := strings.Cut(strings.Join(strings.Fields(offer), ""), ";q=")
		q := 1.0
		if weighted {
			// A weight that does not parse counts as 0, which refuses the encoding.
			q, _ = strconv.ParseFloat(weight, 64)
		}
		if compressors[name] != nil && q > 0 && (q > highest || q == highest && name == "zstd") {
			best, highest = name, q
		}
	}
	return best
}
