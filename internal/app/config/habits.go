package config

import (
	"strings"

	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
)

// guide ends the errors that meet the habits of ClickHouse's Kafka engine and materialized views.
const guide = "see docs/from-clickhouse.md"

// ourKeys has our word for those of ClickHouse, Kafka's clients and SQL that resemble none of ours.
var ourKeys = map[string]string{
	"kafka_broker_list": "brokers", "bootstrap_servers": "brokers", "kafka_topic_list": "topics",
	"kafka_group_name": "group", "auto_offset_reset": "start", "kafka_format": "format",
	"kafka_client_id": "client_id", "client_rack": "rack",
	"filter": "where", "format": "layout",
}

// foreignKeyHint returns "" unless key is another tool's, and known has what takes its place.
func foreignKeyHint(key string, known keys) string {
	key = strings.ToLower(strings.NewReplacer(".", "_", "-", "_").Replace(key))
	switch {
	case known[ourKeys[key]] != nil:
		return `; here it is called "` + ourKeys[key] + `"`
	case key == "group_by" && known["select"] != nil:
		return "; remove it, as the table's engine folds the rows that have the same order_by"
	case strings.HasPrefix(key, "kafka_"):
		return "; for what replaces the Kafka engine's settings, " + guide
	}
	return ""
}

// refuseAggregates explains an aggregate function, which a mapping would only call unknown.
func (r *reader) refuseAggregates(n *node, e sql.Expr) {
	sql.Walk(e, func(e sql.Expr) bool {
		call, ok := e.(*sql.Call)
		if !ok || !isOnlyAggregate(call.Name) {
			return true
		}
		r.fail(n, "%s is an aggregate function, but this sees one event and the table's engine does the aggregating; "+
			"write 1 for count(), and x for sum(x) or uniqState(x); %s", call.Name, guide)
		return false
	})
}

func isOnlyAggregate(name string) bool {
	_, err := function.Find(name)
	return err != nil && aggregate.Is(name)
}

// startsWithWord reports whether text is more than a word, and that word comes first in any letter case.
func startsWithWord(text, word string) bool {
	words := strings.Fields(text)
	return len(words) > 1 && strings.EqualFold(words[0], word)
}

// pastedSQLHint returns "" unless text is a statement.
func pastedSQLHint(text string) string {
	switch {
	case startsWithWord(text, "CREATE"):
		return `this is SQL, where "key: value" entries belong; a table's statement goes under its "ddl", and a view becomes a pipeline; ` + guide
	case startsWithWord(text, "SELECT"):
		return `this is a query, where "key: value" entries belong; write "column: expression" for each "expression AS column"; ` + guide
	}
	return ""
}

// A home is where a key belongs.
type home struct {
	section string // The key at the top level.
	depth   int    // The dots in the key's path.
	advice  string
}

// homeOf knows the keys that a slip of indentation most often moves.
func homeOf(key string) home {
	switch key {
	case "engine", "columns", "order_by", "partition_by", "primary_key", "ttl", "ddl":
		return home{"tables", 2, "a table: indent it one step further than the table's name"}
	case "source", "fields", "into", "flush":
		return home{"pipelines", 2, "a pipeline: indent it one step further than the pipeline's name"}
	case "where", "select":
		return home{"pipelines", 4, `an item of "into": line it up with that item's "table"`}
	}
	return home{}
}

// misplacedHint returns "" unless n has a key that belongs at another depth of its section.
func misplacedHint(n *node) string {
	h := homeOf(n.key)
	if h.section == "" || !strings.HasPrefix(n.path, h.section+".") || strings.Count(n.path, ".") == h.depth ||
		h.depth == 4 && strings.HasSuffix(n.path, ".into."+n.key) { // One item needs no list.
		return ""
	}
	return `; "` + n.key + `" belongs to ` + h.advice
}

// shapeHint shows how to write the values that other tools give another shape.
func shapeHint(n *node) string {
	switch {
	case n.kind == list && n.path == n.key && (n.key == "tables" || n.key == "pipelines" || n.key == "endpoints"):
		return `; make each one's name its key, with no "-" and no "name:"`
	case n.key == "where":
		return "; write one SQL condition, as in kind != 'bot' AND site > 1"
	case n.key == "select":
		return `; write "column: expression" for each "expression AS column"`
	case n.key == "flush":
		return `; write it as in "flush: {interval: 5s}"`
	}
	return ""
}

func negationHint(n *node) string {
	if n.key == "where" {
		return ", and write NOT for a negation"
	}
	return ""
}

// ttlHint explains "ttl: 7d".
func ttlHint(n *node) string {
	if n.key == "ttl" && n.text != "" && n.text[0] >= '0' && n.text[0] <= '9' {
		return "; a ttl is the time when a row expires, as in ts + INTERVAL 7 DAY"
	}
	return ""
}
