package generate

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// clockChanges holds, for each zone, Unix times at which its offset changes: by an hour, by half of
// one, at midnight, and by a whole day.
//
// Avoided: changes that are not on a quarter of an hour, which ClickHouse's calendar cannot hold.
var clockChanges = map[string][]int{
	"Europe/Berlin":       {1774746000, 1792890000},
	"America/St_Johns":    {1772947800, 1793507400},
	"Australia/Lord_Howe": {1775314800, 1791041400},
	"America/Sao_Paulo":   {1508036400, 1518919200},
	"America/Havana":      {1772946000, 1793509200},
	"Asia/Kathmandu":      {504901800},
	"Pacific/Apia":        {1325239200},
}

var zones = slices.Sorted(maps.Keys(clockChanges))

// aroundChanges returns a DateTime type whose values are Unix times on both sides of its zone's changes.
func aroundChanges(zone string) dataType {
	t := dataType{name: fmt.Sprintf("DateTime('%s')", zone), class: changing}
	for _, change := range clockChanges[zone] {
		for _, distance := range []int{0, -1, -1800, 1799, 3600, 9000, -86400} {
			t.values = append(t.values, strconv.Itoa(change+distance))
		}
	}
	for _, bucket := range list("toStartOfHour($)|toStartOfDay($)|toStartOfInterval($, INTERVAL 2 HOUR)") {
		t.views = append(t.views, view{bucket, t.values})
	}
	t.views = append(t.views, view{"toHour($)", list("0|1|2|3|23")})
	return t
}

// timesAroundChanges returns expressions of id that step through the day around each change.
func timesAroundChanges() (times []string) {
	for _, zone := range zones {
		for _, change := range clockChanges[zone] {
			times = append(times, fmt.Sprintf("toDateTime(%d + (toInt64(id %% 40) - 5) * 1799, '%s')", change, zone))
		}
	}
	return times
}
