package api

import (
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"os"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// maxBodyBytes bounds a statement, whose syntax tree is many times its size. The rows of an
// INSERT are streamed, and do not count.
const maxBodyBytes = 4 << 20

// requestBody is a statement's body, decompressed. Each of its errors has a fault code.
type requestBody struct {
	from io.Reader
	// allowance is how many more bytes may be read. Once it is negative, Read fails.
	allowance int64
}

func openBody(r *http.Request) (*requestBody, error) {
	from, err := decompressed(r.Body, contentEncoding(r.Header), newZstdDecoder)
	if errors.Is(err, io.EOF) {
		from = http.NoBody
	} else if err != nil {
		return nil, unreadableBody(err)
	}
	return &requestBody{from: from, allowance: maxBodyBytes}, nil
}

func (b *requestBody) Read(p []byte) (int, error) {
	if b.allowance < 0 {
		return 0, fault.New(fault.LimitExceeded, "%w: the limit is %d MiB; split the statement",
			&http.MaxBytesError{Limit: maxBodyBytes}, maxBodyBytes>>20)
	}
	n, err := b.from.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, unreadableBody(err)
	}
	b.allowance -= int64(n)
	if b.allowance < 0 {
		return n, nil
	}
	return n, err
}

func unreadableBody(err error) error {
	if fault.CodeOf(err) != fault.Unknown {
		return err
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fault.New(fault.Timeout, "cannot read the request's body: %w", err)
	}
	return fault.New(fault.BadArguments, "cannot read the request's body: %w; check its Content-Encoding and Content-Type", err)
}

// readForm reads a multipart body to its end, and adds its fields to params. Clients send
// parameters in this way when they are too long for a URL. Any other body is left unread.
func readForm(body io.Reader, h http.Header, params url.Values) error {
	kind, attributes, _ := mime.ParseMediaType(h.Get("Content-Type"))
	if kind != "multipart/form-data" {
		return nil
	}
	form := multipart.NewReader(body, attributes["boundary"])
	for {
		part, err := form.NextPart()
		if err == io.EOF { //nolint:errorlint // A wrapped EOF is a form that was cut short.
			_, err = io.Copy(io.Discard, body)
			return err
		} else if err != nil {
			return unreadableBody(err)
		}
		if part.FileName() != "" {
			return fault.New(fault.NotImplemented, "the file %q would be an external table, which is not supported; pass its values as an Array parameter", part.FormName())
		}
		value, err := io.ReadAll(part)
		if err != nil {
			return unreadableBody(err)
		}
		params.Add(part.FormName(), string(value))
	}
}
