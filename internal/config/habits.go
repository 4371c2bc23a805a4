package config

import (
	"strings"

	"github.com/mergesink/mergesink/internal/aggregate"
	"github.com/mergesink/mergesink/internal/expr/function"
	"github.com/mergesink/mergesink/internal/sql"
)

// guide ends the errors that meet the habits of ClickHouse's Kafka engine and materialized views.
const guide = "see docs/from-clickhouse.md"

// ourKeys has our word for those of ClickHouse, Kafka's clients and SQL that resemble none of ours.
var ourKeys = map[string]string{
	"kafka_broker_list": "brokers", "bootstrap_servers": "brokers", "kafka_topic_list": "topics",
	"kafka_group_name": "group", "auto_offset_reset": "start", "kafka_format": "format",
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
