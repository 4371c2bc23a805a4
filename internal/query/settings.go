package query

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/format/output"
	"github.com/mergesink/mergesink/internal/sql"
)

// settings holds the settings of a session or statement. It is passed by value, so that the changes
// of a statement or subquery do not affect its surroundings.
type settings struct {
	database string
	readOnly bool

	// parameters holds the text of each query parameter. The map is copied before a change.
	parameters map[string]string
	// stableNames is [SessionOptions.StableNames].
	stableNames bool

	final            bool
	preferColumns    bool
	forcePrimaryKey  bool
	forcePartitionBy bool
	limit, offset    uint64
	filters          tableFilters

	format        string
	formatOptions output.Options

	threads   uint64
	maxMemory uint64
	maxTime   time.Duration
	caps      caps

	// noted holds the values that were given to settings without effect, for system.settings. The
	// map is copied before a change.
	noted map[string]string
}

func defaultSettings() settings { return settings{database: defaultDatabase, final: true} }

// A setting is the name and current value of one setting, with the function that parses and stores
// a new value.
type setting struct {
	name  string
	value any
	parse func(value string) error
}

// honoured lists the settings that have an effect. Their parse functions write to s.
func (s *settings) honoured() []setting {
	return []setting{
		{"additional_table_filters", s.filters, s.filters.parse},
		{"default_format", s.format, s.parseFormat},
		{"final", s.final, boolean(&s.final)},
		{"force_index_by_date", s.forcePartitionBy, boolean(&s.forcePartitionBy)},
		{"force_primary_key", s.forcePrimaryKey, boolean(&s.forcePrimaryKey)},
		{"limit", s.limit, count(&s.limit)},
		{"max_bytes_to_read", s.caps.readBytes, count(&s.caps.readBytes)},
		{"max_execution_time", s.maxTime, seconds(&s.maxTime)},
		{"max_memory_usage", s.maxMemory, count(&s.maxMemory)},
		{"max_result_bytes", s.caps.resultBytes, count(&s.caps.resultBytes)},
		{"max_result_rows", s.caps.resultRows, count(&s.caps.resultRows)},
		{"max_rows_to_read", s.caps.readRows, count(&s.caps.readRows)},
		{"max_threads", s.threads, count(&s.threads)},
		{"offset", s.offset, count(&s.offset)},
		{"output_format_json_quote_64bit_integers", s.formatOptions.QuoteLongIntegers, boolean(&s.formatOptions.QuoteLongIntegers)},
		{"prefer_column_name_to_alias", s.preferColumns, boolean(&s.preferColumns)},
		{"readonly", s.readOnly, s.parseReadOnly},
		{"result_overflow_mode", s.caps.overflowMode(), s.caps.parseOverflowMode},
	}
}

func (s *settings) set(name, value string) error {
	if parameter, ok := strings.CutPrefix(name, ParameterPrefix); ok {
		return s.setParameter(parameter, value)
	}
	for _, setting := range s.honoured() {
		if setting.name != name {
			continue
		}
		err := setting.parse(value)
		if err != nil && fault.CodeOf(err) == fault.Unknown {
			return fault.New(fault.BadArguments, "setting %s cannot be %q: %w", name, value, err)
		}
		return err
	}
	if p, ok := pinned[name]; ok {
		return p.check(name, value)
	} else if _, ok := harmless[name]; !ok {
		return fault.New(fault.UnknownSetting, "setting %q is unknown or not supported%s", name,
			cmp.Or(fault.Suggest(name, slices.Sorted(maps.Keys(s.values()))), "; leave it out"))
	}
	noted := map[string]string{}
	maps.Copy(noted, s.noted)
	noted[name], s.noted = value, noted
	return nil
}

// with returns s with a SETTINGS clause applied.
func (s settings) with(clause []sql.Setting) (settings, error) {
	for _, setting := range clause {
		value, err := s.settingText(setting.Value)
		if err != nil {
			return s, err
		}
		if err := s.set(setting.Name, value); err != nil {
			return s, err
		}
	}
	return s, nil
}

// forStatement returns the settings for a whole statement. It applies the SETTINGS of the outermost
// SELECT, or of a UNION's last SELECT, and then the statement's final SETTINGS and FORMAT clauses.
func (s settings) forStatement(statement sql.Statement) (settings, error) {
	var query *sql.Query
	switch statement := statement.(type) {
	case *sql.Query:
		query = statement
	case *sql.Insert:
		query = statement.Query
	case *sql.CreateTable:
		query = statement.Query
	case *sql.Explain:
		query = statement.Query
	}
	clause := statement.Options().Settings
	if query != nil {
		clause = slices.Concat(query.Selects[len(query.Selects)-1].Settings, query.Settings, clause)
	}
	s, err := s.with(clause)
	s.format = cmp.Or(statement.Options().Format, s.format)
	return s, err
}

// workers returns how many goroutines a statement may use. That is never more than the cores, as
// more would only take more memory.
func (s settings) workers() int {
	cores := uint64(runtime.GOMAXPROCS(0))
	return int(min(cmp.Or(s.threads, cores), cores))
}

func (s *settings) parseFormat(value string) error {
	_, err := output.Lookup(value)
	if err == nil {
		s.format = value
	}
	return err
}

func (s *settings) parseReadOnly(value string) error {
	switch {
	case value == "1" || value == "2":
		s.readOnly = true
	case value != "0":
		return errors.New("use 0, 1 or 2")
	case s.readOnly:
		return fault.New(fault.ReadOnly, "read-only mode cannot be turned off; over HTTP, use POST without the readonly setting")
	}
	return nil
}

func boolean(dst *bool) func(string) error {
	return func(value string) error {
		b, err := strconv.ParseBool(strings.ToLower(value))
		if err != nil {
			return errors.New("use 0 or 1")
		}
		*dst = b
		return nil
	}
}

func count(dst *uint64) func(string) error {
	return func(value string) error {
		// The value is parsed as a float because people write 1e9.
		n, err := strconv.ParseFloat(value, 64)
		if err != nil || n < 0 || n != math.Trunc(n) {
			return errors.New("use a whole number, or 0 for no limit")
		}
		*dst = uint64(min(n, 1<<62))
		return nil
	}
}

func seconds(dst *time.Duration) func(string) error {
	return func(value string) error {
		n, err := strconv.ParseFloat(value, 64)
		if err != nil || n < 0 || math.IsNaN(n) {
			return errors.New("use a number of seconds, or 0 for no limit")
		}
		*dst = time.Duration(min(n*float64(time.Second), 1<<62))
		return nil
	}
}
