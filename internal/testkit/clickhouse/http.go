package clickhouse

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/zstd"
)

// notSettings are the URL parameters that the HTTP interface keeps for itself.
var notSettings = []string{"query", "database", "default_format", "query_id", "wait_end_of_query", "buffer_size", "user", "password", "quota_key"}

const quotedName = "`(?:[^`\\\\]|\\\\.)*`|\"(?:[^\"\\\\]|\\\\.)*\""

var (
	insertHead   = regexp.MustCompile(`(?i)^\s*INSERT\s+INTO\s+(?:` + quotedName + `|[\w.])+\s*(?:\((?:` + quotedName + "|[^)`\"])*\\))?")
	inputFormat  = regexp.MustCompile(`(?is)\binput\s*\(.*?\sFORMAT\s+\w+[ \t]*\n`)
	outputFormat = regexp.MustCompile(`(?i)\sFORMAT\s+(\w+)[\s;]*$`)
)

// ServeHTTP answers as ClickHouse's HTTP interface does, with no check of credentials. Each
// statement has a session of its own, where the URL's parameters are its settings.
func (s *Session) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/ping" {
		_, _ = io.WriteString(w, "Ok.\n")
		return
	}
	sql, err := statement(r)
	if err != nil {
		writeError(w, err)
		return
	}
	params := r.URL.Query()
	format := cmp.Or(r.Header.Get("X-ClickHouse-Format"), params.Get("default_format"), "TabSeparated")
	output, err := s.runAlone(sql, format, setup(r, params))
	if err != nil {
		writeError(w, err)
		return
	}
	if match := outputFormat.FindStringSubmatch(sql[max(0, len(sql)-100):]); match != nil {
		format = match[1]
	}
	w.Header().Set("Content-Type", contentType(format))
	w.Header().Set("X-ClickHouse-Format", format)
	w.Header().Set("X-ClickHouse-Timezone", "UTC")
	w.Header().Set("X-ClickHouse-Query-Id", params.Get("query_id"))
	_, _ = io.WriteString(w, output)
}

// statement joins the URL's query and the body.
func statement(r *http.Request) (string, error) {
	var body io.Reader = r.Body
	if r.Header.Get("Content-Encoding") == "zstd" {
		decoder, err := zstd.NewReader(body, zstd.WithDecoderConcurrency(1))
		if err != nil {
			return "", err
		}
		defer decoder.Close()
		body = decoder
	}
	text, err := io.ReadAll(body)
	if query := r.URL.Query().Get("query"); query != "" {
		return query + "\n" + string(text), err
	}
	return string(text), err
}

// setup returns the statements that give a session the request's database and settings.
func setup(r *http.Request, params url.Values) [][]byte {
	statements := [][]byte{}
	if database := cmp.Or(r.Header.Get("X-ClickHouse-Database"), params.Get("database")); database != "" {
		statements = append(statements, []byte("USE "+quote(database, "`")))
	}
	var settings []string
	if r.Method != http.MethodPost && !params.Has("readonly") {
		settings = append(settings, "readonly = 2")
	}
	for name, values := range params {
		if !slices.Contains(notSettings, name) {
			settings = append(settings, quote(name, "`")+" = "+quote(values[len(values)-1], "'"))
		}
	}
	if settings != nil { // In one statement, since none can follow readonly.
		statements = append(statements, []byte("SET "+strings.Join(settings, ", ")))
	}
	return statements
}

func quote(text, mark string) string {
	return mark + strings.NewReplacer(`\`, `\\`, mark, `\`+mark).Replace(text) + mark
}

// runAlone makes up for two ways in which chDB is a client and not a server. It would run
// several statements, and it gives input() no rows from data that follows the statement.
func (s *Session) runAlone(sql, format string, setup [][]byte) (string, error) {
	head := insertHead.FindString(sql)
	if head == "" && strings.Contains(sql, ";") {
		if _, err := s.Query("SELECT formatQuery(" + quote(sql, "'") + ")"); err != nil {
			return "", err
		}
	}
	request := map[string]any{"format": format, "setup": setup}
	if at := inputFormat.FindStringIndex(sql); head != "" && at != nil {
		file, err := s.spool(sql[at[1]:])
		if err != nil {
			return "", err
		}
		defer os.Remove(file)
		// Without INFILE, chDB finds no data. With it, input() reads standard input.
		sql, request["input"] = head+" FROM INFILE "+quote(file, "'")+" "+sql[len(head):at[1]], file
	}
	request["sql"] = []byte(sql)
	return s.ask(request)
}

func (s *Session) spool(data string) (string, error) {
	file, err := os.CreateTemp(s.dir, "input")
	if err != nil {
		return "", err
	}
	_, err = file.WriteString(data)
	return file.Name(), errors.Join(err, file.Close())
}

func contentType(format string) string {
	switch {
	case strings.HasSuffix(format, "EachRow"):
		return "application/x-ndjson; charset=UTF-8"
	case strings.HasPrefix(format, "JSON"):
		return "application/json; charset=UTF-8"
	case strings.HasPrefix(format, "CSV"):
		return "text/csv; charset=UTF-8"
	case strings.HasPrefix(format, "TSV"), strings.HasPrefix(format, "TabSeparated"):
		return "text/tab-separated-values; charset=UTF-8"
	case format == "Native", strings.HasPrefix(format, "RowBinary"):
		return "application/octet-stream"
	}
	return "text/plain; charset=UTF-8"
}

func writeError(w http.ResponseWriter, err error) {
	var refusal *Error
	if !errors.As(err, &refusal) {
		http.Error(w, err.Error(), http.StatusBadGateway)
		return
	}
	w.Header().Set("X-ClickHouse-Exception-Code", strconv.Itoa(refusal.Code))
	w.Header().Set("Content-Type", "text/plain; charset=UTF-8")
	w.WriteHeader(status(refusal.Code))
	fmt.Fprintln(w, refusal.Message)
}

// status is the HTTP status for the commoner of ClickHouse's error codes.
func status(code int) int {
	switch code {
	case 6, 26, 27, 36, 38, 41, 43, 53, 62, 72, 117:
		return http.StatusBadRequest
	case 164, 497, 516:
		return http.StatusForbidden
	case 46, 47, 50, 56, 60, 73, 81, 115:
		return http.StatusNotFound
	}
	return http.StatusInternalServerError
}
