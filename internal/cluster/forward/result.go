package forward

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
)

const (
	// tailBytes is how much of a result is held back until the reply ends, because those bytes may
	// turn out to be an error.
	tailBytes = 2 * maxErrorBytes
	// chunkBytes makes writes large enough to be cheap. Each running read holds one chunk and one tail
	// in memory.
	chunkBytes = 64 << 10

	exceptionMark = "\r\n__exception__\r\n"
)

// copyResult streams a reply of status 200 to w, apart from an error at its end, which it returns.
func copyResult(ctx context.Context, w io.Writer, reply *http.Response) error {
	buf := make([]byte, 0, chunkBytes+tailBytes)
	for {
		n, err := reply.Body.Read(buf[len(buf):cap(buf)])
		buf = buf[:len(buf)+n]
		if err != nil {
			return endResult(ctx, w, buf, reply.Header.Get("X-ClickHouse-Exception-Tag"), err)
		} else if len(buf) < cap(buf) {
			continue
		}
		if _, err := w.Write(buf[:chunkBytes]); err != nil {
			return err
		}
		buf = buf[:copy(buf, buf[chunkBytes:])]
	}
}

// endResult writes the held-back tail of a result, and returns any error that ClickHouse appended to
// it. stopped is the error that ended the reading.
func endResult(ctx context.Context, w io.Writer, tail []byte, tag string, stopped error) error {
	rows, failure := cutException(tail, tag)
	if failure == nil && !errors.Is(stopped, io.EOF) {
		return unreachable(ctx, stopped)
	}
	if _, err := w.Write(rows); err != nil {
		return err
	}
	return failure
}

// cutException splits the end of a result from the error that follows it, if any. tag is the marker
// that the server announced for framing an error, or "".
func cutException(tail []byte, tag string) (rows []byte, err error) {
	if tag == "" {
		return cutUntagged(tail)
	}
	rows, framed, found := bytes.Cut(tail, []byte(exceptionMark+tag+"\r\n"))
	if !found {
		return tail, nil
	}
	message := framed[:max(0, bytes.LastIndex(framed, []byte(" "+tag)))]
	if err := parseException(string(bytes.TrimRight(message, "0123456789"))); err != nil {
		return rows, err
	}
	return rows, errors.New("the ClickHouse cluster failed in the middle of the result, and did not say why")
}

// cutUntagged is cutException for servers that announce no tag. They append the bare text of the
// error, and may end the reply as if it were complete.
func cutUntagged(tail []byte) (rows []byte, err error) {
	lastLine := tail[bytes.LastIndexByte(bytes.TrimSuffix(tail, []byte("\n")), '\n')+1:]
	if !bytes.HasSuffix(lastLine, []byte(")\n")) || !bytes.Contains(lastLine, []byte(") (version ")) {
		return tail, nil
	}
	for end := len(tail); ; {
		end = bytes.LastIndex(tail[:end], []byte("Code: "))
		if end < 0 {
			return tail, nil
		} else if err := parseException(string(tail[end:])); err != nil {
			return tail[:end], err
		}
	}
}
