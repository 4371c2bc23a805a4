package query

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"
)

// settingsTable defines system.settings, which lists every setting that is accepted. The client
// clickhouse-connect depends on it: it refuses to send a setting that is missing or readonly there,
// and sets some of the others by itself.
func settingsTable() *systemTable {
	return &systemTable{
		name:    "system.settings",
		columns: "name String, value String, changed UInt8, description String, readonly UInt8, default String",
		rows:    settingRows,
	}
}

func settingRows(x *execution, add addRow) error {
	initial := defaultSettings()
	values, defaults := x.settings.values(), initial.values()
	for _, name := range slices.Sorted(maps.Keys(values)) {
		_, isPinned := pinned[name]
		description := "Honoured."
		if isPinned {
			description = "Accepted only at this value."
		} else if _, ok := harmless[name]; ok {
			description = "Accepted, and has no effect."
		}
		add(name, values[name], values[name] != defaults[name], description, isPinned, defaults[name])
	}
	return nil
}

// values returns each setting's value as ClickHouse would show it.
func (s *settings) values() map[string]string {
	values := maps.Clone(harmless)
	maps.Copy(values, s.noted)
	for name, p := range pinned {
		values[name] = p.values[0]
	}
	for _, setting := range s.honoured() {
		values[setting.name] = settingText(setting.value)
	}
	values["default_format"] = cmp.Or(s.format, "TabSeparated")
	return values
}

func settingText(value any) string {
	switch value := value.(type) {
	case bool:
		if value {
			return "1"
		}
		return "0"
	case time.Duration:
		return fmt.Sprint(value.Seconds())
	}
	return fmt.Sprint(value)
}
