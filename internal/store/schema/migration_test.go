package schema_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/store/schema"
)

// migrationCase edits a definition by pairs of old and new text. An empty refusal means that it is allowed.
type migrationCase struct {
	refusal string
	edits   []string
}

func refuses(refusal string, edits ...string) migrationCase { return migrationCase{refusal, edits} }
func allows(edits ...string) migrationCase                  { return migrationCase{"", edits} }

func tryMigrations(t *testing.T, body string, check func(old, next *schema.Table) error, cases ...migrationCase) {
	t.Helper()
	for _, c := range cases {
		err := check(table(t, body), table(t, strings.NewReplacer(c.edits...).Replace(body)))
		if (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%q:\n got %v\nwant %q", c.edits, err, c.refusal)
		}
	}
}

func TestMigrationsOfSums(t *testing.T) {
	tryMigrations(t, "(day Date, site UInt32, note String, kept UInt8, n UInt64, m UInt64, twice ALIAS 2 * n) "+
		"ENGINE = SummingMergeTree(n, m) PARTITION BY toYYYYMM(day) ORDER BY (day, site)", (*schema.Table).CheckMigration,
		allows("(day Date", "(x Int8, day Date32", "(n, m)", "(x, m, n)"),
		allows("note String", "page String DEFAULT 'none', note Nullable(String)", "site)", "site, page)"),
		allows(", twice ALIAS 2 * n", ", x UInt8 DEFAULT kept + 1"),
		allows("m UInt64", "m Decimal(20, 0), x UInt8 DEFAULT 0", "(n, m)", "(n, m, x)"),
		refuses("it is in a key", "site UInt32, ", "", ", site)", ")"),
		refuses("can only be extended", ", site)", ")"),
		refuses("in that order", "(day, site)", "(site, day)"),
		refuses("add new columns at the end", "note", "x UInt8, note", "(day, site)", "(x, day, site)"),
		refuses(`not sorted by the existing column "note"`, "site)", "site, note)"),
		refuses("would differ between stored rows", "note", "x UInt8 DEFAULT kept, note", "site)", "site, x)"),
		refuses("stored values would be lost", "note String, ", ""),
		refuses("stored values would be lost", "note String", "note String ALIAS 'x'"),
		refuses("keep SummingMergeTree", "SummingMergeTree(n, m)", "MergeTree"),
		refuses("PARTITION BY: it cannot change", "toYYYYMM", "toYear"),
		refuses("stop being a measure", "(n, m)", "(n)"),
		refuses("become a measure", "(n, m)", ""),
		refuses("depends on merges", "note", "x UInt8 DEFAULT 1, note", "(n, m)", "(n, m, x)"),
		refuses("another value at each read", "note", "at DateTime DEFAULT now(), note"),
	)
	tryMigrations(t, "(k UInt8) ENGINE = SummingMergeTree ORDER BY k", (*schema.Table).CheckMigration,
		refuses("would then be dropped", "UInt8", "UInt8, n UInt64"),
		allows("UInt8", "UInt8, n SimpleAggregateFunction(sum, UInt64)"))
	tryMigrations(t, "(k UInt8, sMap Nested(a UInt64, b UInt64)) ENGINE = SummingMergeTree ORDER BY k", (*schema.Table).CheckMigration,
		refuses("first field of a summed map", "a UInt64, b", "b UInt64, a"))
}

func TestMigrationsOfIdentities(t *testing.T) {
	tryMigrations(t, "(id UInt32, at DateTime, v UInt8, s Int8) ENGINE = VersionedCollapsingMergeTree(s, v) ORDER BY (id, at)", (*schema.Table).CheckMigration,
		allows("UInt32", "Int64", "UInt8", "UInt64"),
		refuses("finer keys would not cancel", "DateTime", "DateTime64(3)"),
		refuses("leave it out of the key", "v UInt8", "x UInt8, v UInt8", "at)", "at, x)"))
}

func TestKeyExpressionsUnderWidening(t *testing.T) {
	const columns = "(id UInt32, at DateTime, day Date, s String) ENGINE = MergeTree ORDER BY (%s) SETTINGS allow_nullable_key = 1"
	const changes = "could change for stored rows"
	for key, c := range map[string]migrationCase{
		"id % 16":                               allows("UInt32", "UInt64"),
		"toStartOfHour(at)":                     allows("DateTime", "DateTime64(3)"),
		"toStartOfInterval(at, INTERVAL 1 DAY)": allows("DateTime", "DateTime64(3)"),
		"cityHash64(toYYYYMM(at), s)":           allows("DateTime", "DateTime64(3)", "String", "LowCardinality(Nullable(String))"),
		"cityHash64(id) % 4":                    refuses(changes, "UInt32", "UInt64"),
		"bitNot(id)":                            refuses(changes, "UInt32", "UInt64"),
		"toString(at)":                          refuses(changes, "DateTime", "DateTime64(3)"),
		"toTypeName(s) || s":                    refuses(changes, "String", "Nullable(String)"),
		"arrayMap(x -> bitNot(x), [id])":        refuses(changes, "UInt32", "UInt64"),
	} {
		tryMigrations(t, fmt.Sprintf(columns, key), (*schema.Table).CheckMigration, c)
	}
}

func TestRowsOlderThanAColumnKeepTheirValue(t *testing.T) {
	absent := func(name string) func(old, next *schema.Table) error {
		return func(old, next *schema.Table) error { return old.CheckAbsent(next, name) }
	}
	const body = "(k UInt8, a Int8, b Int16 DEFAULT 5, c String DEFAULT hex(k), e Enum8('x' = 1)) ENGINE = MergeTree ORDER BY tuple()"
	tryMigrations(t, body, absent("a"), allows("a Int8", "a Int64"), allows("a Int8", "a Nullable(Int8) DEFAULT 0"),
		refuses("no longer read 0: make that its DEFAULT", "a Int8", "a Nullable(Int8)"), refuses("no longer read 0", "a Int8", "a Int8 DEFAULT k"))
	tryMigrations(t, body, absent("b"), allows("Int16 DEFAULT 5", "Float32 DEFAULT 2 + 3"), refuses("no longer read 5", " DEFAULT 5", ""))
	tryMigrations(t, body, absent("c"), allows("a Int8", "z Date, a Int16"),
		refuses("OPTIMIZE TABLE", "k UInt8", "k Int16"), refuses("OPTIMIZE TABLE", "hex(k)", "hex(a)"))
	tryMigrations(t, body, absent("e"), allows("= 1", "= 1, 'y' = 2"), refuses("no longer read 'x'", "= 1", "= 1, 'y' = 0"))
}
