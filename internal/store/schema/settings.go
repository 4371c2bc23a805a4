package schema

import (
	"math"
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql"
)

const (
	// defaultGranularity is ClickHouse's. Smaller granules prune more finely, and cost more marks.
	defaultGranularity = 8192
	// defaultDirectMergeBytes is ClickHouse's default. A smaller merge gains from the
	// page cache, which probably holds its inputs.
	defaultDirectMergeBytes = 10 << 30
	// defaultExpiryDelay is ClickHouse's four hours. A shorter one frees the disk sooner, and rewrites more.
	defaultExpiryDelay = 4 * 3600
	// maxGranularity bounds a reader's memory, as a granule is decoded whole.
	maxGranularity = 1 << 20
)

// Settings are a table's SETTINGS.
type Settings struct {
	// Granularity is the most rows in a granule.
	Granularity int
	// DirectMergeBytes is the size from which a merge bypasses the page cache. 0 means
	// never.
	DirectMergeBytes int
	// ExpiryDelay is how many seconds expired rows may stay in a part before it is
	// rewritten without them.
	ExpiryDelay int
	// OnlyDropParts is 1 if no part is rewritten just for its expired rows.
	OnlyDropParts int

	nullableKey     int
	floatPartition  int
	looseDimensions int
}

// ignoredSettings lists the settings that are accepted but not kept. They tune
// ClickHouse's files and merges, and none can change a result.
var ignoredSettings = []string{
	"compress_marks", "compress_primary_key", "enable_mixed_granularity_parts", "enable_vertical_merge_algorithm",
	"fsync_after_insert", "fsync_part_directory", "index_granularity_bytes", "marks_compression_codec",
	"max_bytes_to_merge_at_max_space_in_pool", "max_bytes_to_merge_at_min_space_in_pool", "max_compress_block_size",
	"max_parts_in_total", "max_suspicious_broken_parts", "merge_max_block_size",
	"min_age_to_force_merge_on_partition_only", "min_age_to_force_merge_seconds", "min_bytes_for_full_part_storage",
	"min_bytes_for_wide_part", "min_compress_block_size", "min_index_granularity_bytes", "min_rows_for_wide_part",
	"old_parts_lifetime", "parts_to_delay_insert", "parts_to_throw_insert", "primary_key_compression_codec",
	"ratio_of_defaults_for_sparse_serialization", "storage_policy",
	"use_minimalistic_part_header_in_zookeeper", "vertical_merge_algorithm_min_columns_to_activate",
	"vertical_merge_algorithm_min_rows_to_activate",
}

// setting binds a setting's name to its field of Settings, and gives its allowed
// range.
type setting struct {
	name      string
	value     *int
	low, high uint64
}

// all lists the settings that are kept, in the order of the canonical definition.
func (s *Settings) all() []setting {
	return []setting{
		{"allow_dimensions_outside_sorting_key", &s.looseDimensions, 0, 1},
		{"allow_floating_point_partition_key", &s.floatPartition, 0, 1},
		{"allow_nullable_key", &s.nullableKey, 0, 1},
		{"index_granularity", &s.Granularity, 1, maxGranularity},
		{"merge_with_ttl_timeout", &s.ExpiryDelay, 0, math.MaxInt32},
		{"min_merge_bytes_to_use_direct_io", &s.DirectMergeBytes, 0, math.MaxInt},
		{"ttl_only_drop_parts", &s.OnlyDropParts, 0, 1},
	}
}

// setSettings reads the table's SETTINGS, and writes those that differ from their
// defaults into the canonical definition.
func (t *Table) setSettings(create *sql.CreateTable) error {
	defaults := Settings{DirectMergeBytes: defaultDirectMergeBytes, ExpiryDelay: defaultExpiryDelay}
	t.Settings = defaults
	// The granularity is not in defaults, so that the definition always spells it out,
	// as ClickHouse's does.
	t.Settings.Granularity = defaultGranularity
	known := t.Settings.all()
	for _, given := range create.TableSettings {
		if err := assignSetting(known, given); err != nil {
			return Place{TableSettings, given.Name}.blame(err)
		}
	}
	for i, s := range known {
		if *s.value != *defaults.all()[i].value {
			value := &sql.Literal{Value: uint64(*s.value)}
			t.definition.TableSettings = append(t.definition.TableSettings, sql.Setting{Name: s.name, Value: value})
		}
	}
	return nil
}

func assignSetting(known []setting, given sql.Setting) error {
	at := slices.IndexFunc(known, func(s setting) bool { return s.name == given.Name })
	if at < 0 && slices.Contains(ignoredSettings, given.Name) {
		return nil
	} else if at < 0 {
		names := slices.Clone(ignoredSettings)
		for _, s := range known {
			names = append(names, s.name)
		}
		return fault.New(fault.UnknownSetting, "tables do not support it: remove it%s", fault.Suggest(given.Name, names))
	}
	s := known[at]
	n, ok := wholeNumber(given.Value)
	if !ok || n < s.low || n > s.high {
		return fault.New(fault.BadArguments, "it must be a whole number from %d to %d, not %.40s", s.low, s.high, sql.Format(given.Value))
	}
	*s.value = int(n)
	return nil
}

// wholeNumber reads a literal as settings are read: true is 1, and digits may be in quotes.
func wholeNumber(e sql.Expr) (uint64, bool) {
	literal, ok := e.(*sql.Literal)
	if !ok {
		return 0, false
	}
	switch value := literal.Value.(type) {
	case uint64:
		return value, true
	case bool:
		if value {
			return 1, true
		}
		return 0, true
	case string:
		n, err := strconv.ParseUint(value, 10, 64)
		return n, err == nil
	default:
		return 0, false
	}
}
