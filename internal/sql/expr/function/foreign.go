package function

import "strings"

// inPlaceOf returns what to write for a function of PostgreSQL, MySQL or SQLite, or "". The
// nearest of our names is seldom the answer for those.
func inPlaceOf(name string) string {
	switch strings.ToLower(name) {
	case "to_char", "strftime":
		return "formatDateTime(t, '%Y-%m-%d')"
	case "to_timestamp", "str_to_date":
		return "toDateTime(seconds) or parseDateTimeBestEffort(text)"
	case "date_part", "datepart":
		return "EXTRACT(HOUR FROM t), or toHour(t) and the like"
	case "time_bucket", "date_bin":
		return "toStartOfInterval(t, INTERVAL 5 MINUTE)"
	case "getdate", "sysdate":
		return "now()"
	case "string_agg", "group_concat", "groupconcat", "listagg":
		return "arrayStringConcat(groupArray(x), ',')"
	case "array_agg":
		return "groupArray(x)"
	case "unnest", "explode":
		return "arrayJoin(array)"
	case "approx_count_distinct", "count_distinct":
		return "uniq(x), or uniqExact(x)"
	case "percentile", "percentile_cont", "percentile_disc", "approx_percentile":
		return "quantile(0.5)(x)"
	case "stddev", "stdev":
		return "stddevSamp(x) or stddevPop(x)"
	case "variance":
		return "varSamp(x) or varPop(x)"
	case "nvl":
		return "ifNull(x, fallback)"
	case "len":
		return "length(x)"
	case "split_part":
		return "splitByString(separator, text)[n]"
	}
	return ""
}
