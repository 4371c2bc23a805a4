package docs

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/sql"
)

// surroundings is the file that fragments are put into. It has the names that they use.
const surroundings = `
users: {ops: {password: correct-horse, role: admin}}
tables:
  site_minutes:
    ddl: CREATE TABLE site_minutes (minute DateTime, site UInt32, channel String, views UInt64,
      users AggregateFunction(uniq, UInt64)) ENGINE = SummingMergeTree ORDER BY (site, channel, minute)
  hits: {engine: SummingMergeTree, columns: {site: UInt32, views: UInt64}, order_by: site}
pipelines:
  clicks:
    source: {kafka: {brokers: [kafka:9092], topics: [clicks]}}
    fields: {ts: DateTime, site: UInt32, kind: String, user: UInt64}
    into: [hits]
`

func TestYAMLIsAccepted(t *testing.T) {
	for _, b := range blocksIn(t, "yaml") {
		text := []byte(b.body)
		if b.marker == "fragment" {
			text = surround(t, b)
		}
		_, err := config.Parse("pipelines.yaml", text, func(string) (string, bool) { return "0123456789abcdef", true })
		if problems, ok := errors.AsType[config.Problems](err); ok {
			if problems = slices.DeleteFunc(problems, namesTheReadersFile); len(problems) > 0 {
				t.Errorf("%s: mend it, or mark it as doc.go says:\n%v", b.place, problems)
			}
		}
	}
}

// namesTheReadersFile excuses certificates, secrets and schemas, which are not beside the test.
func namesTheReadersFile(p config.Problem) bool {
	return strings.Contains(p.Message, "no such file or directory")
}

// surround puts a fragment's keys in place of those of the same names. A source is replaced whole.
func surround(t *testing.T, b block) []byte {
	var file, fragment yaml.Node
	check(t, yaml.Unmarshal([]byte(surroundings), &file))
	if err := yaml.Unmarshal([]byte(b.body), &fragment); err != nil {
		t.Fatalf("%s: %v", b.place, err)
	}
	parent := file.Content[0]
	for key := range strings.FieldsSeq(strings.ReplaceAll(b.argument, ".", " ")) {
		if parent = valueOf(parent, key); key == "source" {
			parent.Content = nil
		}
	}
	for entry := range slices.Chunk(fragment.Content[0].Content, 2) {
		*valueOf(parent, entry[0].Value) = *entry[1]
	}
	text, err := yaml.Marshal(&file)
	check(t, err)
	return text
}

// valueOf adds the key to a mapping that lacks it.
func valueOf(mapping *yaml.Node, key string) *yaml.Node {
	for entry := range slices.Chunk(mapping.Content, 2) {
		if entry[0].Value == key {
			return entry[1]
		}
	}
	value := &yaml.Node{Kind: yaml.MappingNode}
	mapping.Content = append(mapping.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, value)
	return value
}

// script completes a fragment of SQL.
func (b block) script() string { return strings.TrimSpace(b.argument + "\n" + b.body) }

func TestSQLIsAccepted(t *testing.T) {
	for _, b := range blocksIn(t, "sql") {
		script := sql.NewScript(strings.NewReader(b.script()))
		var err error
		for err == nil {
			_, err = script.Next()
		}
		if !errors.Is(err, io.EOF) {
			t.Errorf("%s: mend it, or mark it as doc.go says: %v", b.place, err)
		}
	}
}

func TestTheRepositorysExampleIsAccepted(t *testing.T) {
	_, err := config.Load(root + "/pipelines.yaml")
	check(t, err)
}
