package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// refused stands for a spelling that must give an error or a dead letter.
const refused = "refused"

// spellings lists, by type, what each text must be read as.
var spellings = []struct {
	typeName string
	cases    [][2]string
}{
	{"DateTime", [][2]string{
		{"20240301", "2024-03-01 00:00:00"}, {"202403011230", "2024-03-01 12:30:00"}, {"20240301123059", "2024-03-01 12:30:59"},
		{"20240301T123059Z", "2024-03-01 12:30:59"}, {"20240301 12:30", "2024-03-01 12:30:00"}, {"2024/3/1 7:05", "2024-03-01 07:05:00"},
		{"2024-03-01T14:00:00.9+02:00", "2024-03-01 12:00:00"}, {"Fri, 01 Mar 2024 12:00:00 GMT", "2024-03-01 12:00:00"},
		{" 2024-03-01 ", "2024-03-01 00:00:00"}, {"0", "1970-01-01 00:00:00"}, {"1709294400", "2024-03-01 12:00:00"},
		{"1709294400123", "2024-03-01 12:00:00"}, {"1.7092944e9", "2024-03-01 12:00:00"},
		{"20240231", refused}, {"99991231", refused}, {"03/04/2026", refused}, {"2024-03-01 12:00:00 CST", refused}, {"1969-12-31", refused},
	}},
	{"DateTime64(3, 'Europe/Berlin')", [][2]string{
		{"20240301", "2024-03-01 00:00:00.000"}, {"20240301123059123", "2024-03-01 12:30:59.123"}, {"20240301123059.5", "2024-03-01 12:30:59.500"},
		{"2024-03-01T12:00:00.1239Z", "2024-03-01 13:00:00.123"}, {"1709294400.25", "2024-03-01 13:00:00.250"},
		{"1709294400123456789", "2024-03-01 13:00:00.123"}, {"2024-02-30 12:00:00", refused},
	}},
	{"Date", [][2]string{
		{"20240301", "2024-03-01"}, {"1 Mar 2024", "2024-03-01"}, {"2024-03-01 23:00:00", "2024-03-01"},
		{"2024-03-01T23:00:00-05:00", "2024-03-02"}, {"1709294400", "2024-03-01"}, {"1950-01-01", refused},
	}},
	{"Int16", [][2]string{
		{"-42", "-42"}, {" +007 ", "7"}, {"6.0", "6"}, {"1e3", "1000"}, {"true", "1"}, {"\u22125", "-5"}, {"1998.9999999999998", "1999"},
		{"1.5", refused}, {"32768", refused}, {"0x10", refused}, {"NaN", refused},
	}},
	{"Bool", [][2]string{{"TRUE", "true"}, {"yes", "true"}, {"off", "false"}, {"1.0", "true"}, {"2", refused}, {"maybe", refused}}},
	{"Float64", [][2]string{
		{".5", "0.5"}, {"1e-3", "0.001"}, {"NaN", "nan"}, {"-nan", "nan"}, {"-Infinity", "-inf"}, {"+Inf", "inf"}, {"1e999", refused}, {"1_0", refused},
	}},
	{"Decimal(18, 2)", [][2]string{
		{"19.990", "19.99"}, {"1e2", "100"}, {"0.30000000000000004", "0.3"}, {"59.96999999999999", "59.97"}, {"-59.96999999999999", "-59.97"},
		{"-0.30000000000000004", "-0.3"}, {"5.551115123125783e-17", "0"}, {"0.09999999997671694", "0.1"},
		{"1234567890.1299999", "1234567890.13"}, {"1e16", refused}, {"inf", refused},
	}},
	{"Nullable(Int16)", [][2]string{{"", `\N`}, {"7", "7"}}},
	{"Nullable(DateTime)", [][2]string{{"", `\N`}}},
}

var jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?$`)

// wayIn sends a key and a text to the table, the pipelines or the endpoint of one type.
type wayIn struct {
	name, path string // In both path and body, $T is the table, $K the key and $V the text.
	body       string
	bare       bool // bare says that the text gets no quotes, so only numbers will do.
}

var waysIn = []wayIn{
	{"JSON pipeline", "/v1/pipelines/json_$T/events", `{"k":"$K","v":"$V"}`, false},
	{"JSON pipeline, bare", "/v1/pipelines/json_$T/events", `{"k":"$K","v":$V}`, true},
	{"CSV pipeline", "/v1/pipelines/csv_$T/events", "k,v\n\"$K\",\"$V\"", false},
	{"mapping", "/v1/pipelines/mapping_$T/events", `{"k":"$K","v":"$V"}`, false},
	{"CSV", "/", "INSERT INTO $T FORMAT CSV\n$K,\"$V\"", false},
	{"TSV", "/", "INSERT INTO $T FORMAT TSV\n$K\t$V\n", false},
	{"JSONEachRow", "/", `INSERT INTO $T FORMAT JSONEachRow {"k":"$K","v":"$V"}`, false},
	{"JSONCompactEachRow", "/", `INSERT INTO $T FORMAT JSONCompactEachRow ["$K","$V"]`, false},
	{"VALUES", "/", "INSERT INTO $T VALUES ('$K', '$V')", false},
	{"VALUES, bare", "/", "INSERT INTO $T VALUES ('$K', $V)", true},
	{"parameter", "/?param_v=$V", "INSERT INTO $T SELECT '$K', {v:$TYPE}", false},
}

func spellingsConfig() string {
	tables, pipelines, endpoints := "tables:\n", "pipelines:\n", "endpoints:\n"
	for i, s := range spellings {
		tables += fmt.Sprintf("  t%d: {engine: MergeTree, columns: {k: String, v: %q}, order_by: []}\n", i, s.typeName)
		for name, option := range map[string]string{"json": "format: json", "csv": "format: csv", "mapping": "fields: {k: String, v: String}"} {
			pipelines += fmt.Sprintf("  %s_t%d: {source: {http: {}}, %s, flush: {interval: 1ms}, into: [t%[2]d]}\n", name, i, option)
		}
		endpoints += fmt.Sprintf("  t%d: {sql: %q}\n", i, "SELECT toString({v:"+s.typeName+"}) AS v")
	}
	return "data_dir: data\nhttp: {listen: \"127.0.0.1:0\"}\n" + tables + pipelines + endpoints
}

// answer returns the body of a response, or refused if the request was at fault.
func (p *process) answer(method, path, body string) string {
	p.t.Helper()
	request, err := http.NewRequestWithContext(p.ctx, method, p.URL+path, strings.NewReader(body))
	check(p.t, err)
	response, err := http.DefaultClient.Do(request)
	check(p.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	check(p.t, err)
	if response.StatusCode != http.StatusOK || strings.Contains(string(content), `"rejected":1`) {
		return refused
	}
	return strings.TrimSuffix(string(content), "\n")
}

// throughEndpoint returns what a table's endpoint reads a spelling as.
func (p *process) throughEndpoint(table, spelling string) string {
	p.t.Helper()
	body := p.answer(http.MethodGet, "/v1/endpoints/"+table+"?v="+url.QueryEscape(spelling), "")
	if body == refused {
		return refused
	}
	var result struct{ Data [1]struct{ V *string } }
	check(p.t, json.Unmarshal([]byte(body), &result))
	if result.Data[0].V == nil {
		return `\N`
	}
	return *result.Data[0].V
}

// sqlsOwnRules are the cases that SQL converts by rules of its own. A bare number that spells no
// date of the type's range counts seconds, and a String field gives a Date the day as written.
var sqlsOwnRules = [][2]string{{"VALUES, bare", "20240231"}, {"VALUES, bare", "99991231"}, {"mapping", "2024-03-01T23:00:00-05:00"}}

// expectSpelling sends one spelling through every way in. Its key must be new to the table.
func (p *process) expectSpelling(table, typeName, key, spelling, want string) {
	p.t.Helper()
	if got := p.throughEndpoint(table, spelling); got != want {
		p.t.Errorf("%q through an endpoint: got %s, want %s", spelling, got, want)
	}
	for i, way := range waysIn {
		if way.bare && !jsonNumber.MatchString(spelling) || slices.Contains(sqlsOwnRules, [2]string{way.name, spelling}) {
			continue
		}
		fill := func(template, value string) string {
			return strings.NewReplacer("$TYPE", typeName, "$T", table, "$K", fmt.Sprint(key, "-", i), "$V", value).Replace(template)
		}
		got := p.answer(http.MethodPost, fill(way.path, url.QueryEscape(spelling)), fill(way.body, spelling))
		if got != refused {
			got = strings.TrimSuffix(p.query(fill("SELECT v FROM $T WHERE k = '$K'", "")), "\n")
		}
		if got != want {
			p.t.Errorf("%q through %s: got %s, want %s", spelling, way.name, got, want)
		}
	}
}

func TestEveryWayInReadsASpellingAlike(t *testing.T) {
	t.Parallel()
	s := emptySite(t)
	check(t, os.WriteFile(filepath.Join(s.dir, "pipelines.yaml"), []byte(spellingsConfig()), 0o644))
	running := s.start()
	for i, of := range spellings {
		t.Run(of.typeName, func(t *testing.T) {
			t.Parallel()
			p := &process{Service: running.Service, t: t, ctx: running.ctx}
			for n, c := range of.cases {
				p.expectSpelling(fmt.Sprint("t", i), of.typeName, fmt.Sprint(n), c[0], c[1])
			}
		})
	}
}
