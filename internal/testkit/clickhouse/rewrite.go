package clickhouse

import (
	"io"
	"net/http"
	"strings"
)

// ReplaceSQL returns a change for [Front.Rewrite] that replaces text in a statement, unless that is compressed.
func ReplaceSQL(old, replacement string) func(*http.Request) {
	return func(r *http.Request) {
		if params := r.URL.Query(); params.Has("query") {
			params.Set("query", strings.ReplaceAll(params.Get("query"), old, replacement))
			r.URL.RawQuery = params.Encode()
		} else if r.Header.Get("Content-Encoding") == "" {
			body, _ := io.ReadAll(r.Body) // The front has it in memory.
			sql := strings.ReplaceAll(string(body), old, replacement)
			r.Body, r.ContentLength = io.NopCloser(strings.NewReader(sql)), int64(len(sql))
		}
	}
}

// AsVersion returns a change for [Front.Rewrite] that imitates another version of ClickHouse:
// version() gives that version, and tokens get hashes that no other version gives them.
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
