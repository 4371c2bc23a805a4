package clickhouse

import (
	"io"
	"net/http"
	"strings"
)

// ReplaceSQL returns a change for [Front.Rewrite] that replaces text in a statement. A statement in a compressed
// body is left as it is.
func ReplaceSQL(old, replacement string) func(*http.Request) {
	return func(r *http.Request) {
		if params := r.URL.Query(); params.Has("query") {
			params.Set("query", strings.ReplaceAll(params.Get("query"), old, replacement))
			r.URL.RawQuery = params.Encode()
		} else if r.Header.Get("Content-Encoding") == "" {
			body, _ := io.ReadAll(r.Body) // The body is in memory, so reading cannot fail.
			sql := strings.ReplaceAll(string(body), old, replacement)
			r.Body, r.ContentLength = io.NopCloser(strings.NewReader(sql)), int64(len(sql))
		}
	}
}

// AsVersion returns a change for [Front.Rewrite] that imitates another version of ClickHouse. The function
// version() returns that version. Deduplication tokens get the version as a prefix, to imitate a version that
// hashes them differently.
func AsVersion(version string) func(*http.Request) {
	rename := ReplaceSQL("version()", "'"+version+"'")
	return func(r *http.Request) {
		rename(r)
		if params := r.URL.Query(); params.Has(tokenSetting) {
			params.Set(tokenSetting, version+params.Get(tokenSetting))
			r.URL.RawQuery = params.Encode()
		}
	}
}
