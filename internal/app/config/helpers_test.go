package config

import (
	"strings"
	"testing"
)

// base is a valid file that tests edit. The line numbers that tests expect refer to this text.
const base = `tables:
  hits:
    engine: SummingMergeTree(views)
    columns:
      site: UInt32
      minute: DateTime
      views: UInt64
    order_by: [site, minute]
pipelines:
  clicks:
    source:
      kafka:
        brokers: [localhost:9092]
        topics: [clicks]
    fields:
      ts: DateTime
      site: UInt32
      kind: String
    into:
      - table: hits
        where: kind != 'bot'
        select:
          minute: toStartOfMinute(ts)
          views: kind = 'view'
`

const kafkaSource = "kafka:\n        brokers: [localhost:9092]\n        topics: [clicks]"

var environment = map[string]string{"BROKERS": "a:1, b:2", "EMPTY": "", "TRICKY": "x: [${EMPTY}", "HOME": "/home/u"}

func parse(text string) (*Config, error) {
	return Parse("f.yaml", []byte(text), func(name string) (string, bool) {
		value, ok := environment[name]
		return value, ok
	})
}

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := parse(text)
	if err != nil {
		t.Fatalf("%v\nin:\n%s", err, text)
	}
	expectSchemaAccepts(t, text)
	return c
}

// edit returns base with replacements made. pairs holds old and new texts in turn.
func edit(pairs ...string) string {
	text := base
	for ; len(pairs) > 0; pairs = pairs[2:] {
		if !strings.Contains(text, pairs[0]) {
			panic("the file has no " + pairs[0])
		}
		text = strings.Replace(text, pairs[0], pairs[1], 1)
	}
	return text
}

func nats(options string) string { return edit(kafkaSource, "nats: {"+options+"}") }

// refusal is a file with one mistake, and its message, in which "…" stands for any text.
type refusal struct{ text, want string }

func checkRefusals(t *testing.T, cases []refusal) {
	t.Helper()
	for _, c := range cases {
		_, err := parse(c.text)
		problems, _ := err.(Problems) //nolint:errorlint // The type is the contract.
		if len(problems) != 1 || !matches(err.Error(), "f.yaml"+c.want) {
			t.Errorf("got  %v\nwant f.yaml%s", err, c.want)
		}
	}
}

func matches(text, pattern string) bool {
	parts := strings.Split(pattern, "…")
	text, ok := strings.CutPrefix(text, parts[0])
	for _, part := range parts[1:] {
		if ok {
			_, text, ok = strings.Cut(text, part)
		}
	}
	return ok
}
