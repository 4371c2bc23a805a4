package api

import (
	"bufio"
	"errors"
	"io"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/sql"
)

// readRequest applies a request's parameters to session and returns its statement.
func readRequest(r *http.Request, session *query.Session) (sql.Statement, error) {
	params, err := parameters(r)
	if err != nil {
		return nil, err
	}
	body, err := openBody(r)
	if err != nil {
		return nil, err
	}
	if err := readForm(body, r.Header, params); err != nil {
		return nil, err
	}
	for header, name := range map[string]string{"X-ClickHouse-Database": "database", "X-ClickHouse-Format": "default_format"} {
		if value := r.Header.Get(header); value != "" && !params.Has(name) {
			params.Set(name, value)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if err := apply(session, name, params[name][len(params[name])-1]); err != nil {
			return nil, err
		}
	}
	text := bufio.NewReader(body)
	if head := params.Get("query"); head != "" {
		text = bufio.NewReader(io.MultiReader(strings.NewReader(head+"\n"), body))
	}
	if _, err := text.Peek(1); errors.Is(err, io.EOF) {
		return nil, fault.New(fault.Syntax, "the request has no statement; send one in the query parameter or as the body of a POST")
	} else if err != nil {
		return nil, err
	}
	statement, err := sql.ReadWith(text, session.Parameter)
	// The statement has been parsed. What remains is the rows of an INSERT, which have no size
	// limit.
	body.allowance = math.MaxInt64
	return statement, err
}

// parameters parses the URL's query string. Like ClickHouse it allows a semicolon in a value,
// because statements typed into a URL often end in one. After an error it still returns the
// parameters that could be read.
func parameters(r *http.Request) (url.Values, error) {
	params, err := url.ParseQuery(strings.ReplaceAll(r.URL.RawQuery, ";", "%3B"))
	if err != nil {
		err = fault.New(fault.BadArguments, "cannot read the URL's parameters: %w; percent-encode them", err)
	}
	return params, err
}

// apply applies one URL parameter to session. A parameter that is not about the request itself is a
// setting.
func apply(session *query.Session, name, value string) error {
	switch name {
	case "query", "query_id", "quota_key", "user", "password", "stacktrace", "buffer_size", "wait_end_of_query",
		"session_id", "session_timeout":
		return nil
	case "client_protocol_version":
		revision, err := strconv.ParseUint(value, 10, 64)
		if err != nil {
			return fault.New(fault.BadArguments, "%s cannot be %q; use a revision such as 54460", name, value)
		}
		session.SetRevision(revision)
		return nil
	case "database":
		return session.Use(value)
	case "compress", "decompress":
		if value != "0" {
			return fault.New(fault.NotImplemented, "%s=%s is not supported; turn off the client's LZ4 or ZSTD compression, or choose gzip", name, value)
		}
		return nil
	}
	return session.Set(name, value)
}
