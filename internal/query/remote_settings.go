package query

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/sql"
)

// remoteParams returns the settings and parameters of a forwarded query. They include the pinned
// settings, because a profile on the cluster may have other defaults. The harmless settings are not
// sent, so they have no effect there either.
func (x *execution) remoteParams(ctx context.Context, query *sql.Query) url.Values {
	s, params := x.settings, url.Values{}
	for name, p := range pinned {
		if !strings.HasPrefix(name, "input_") && name != "allow_experimental_analyzer" {
			params.Set(name, p.values[0])
		}
	}
	for _, setting := range s.perSelect() {
		params.Set(setting.name, settingText(setting.value))
	}
	for _, p := range sql.Params(query) {
		params.Set(ParameterPrefix+p.Name, s.parameters[p.Name])
	}
	params.Set("output_format_json_quote_64bit_integers", settingText(s.formatOptions.QuoteLongIntegers))
	if strings.EqualFold(s.format, "Native") {
		setPositive(params, "client_protocol_version", s.formatOptions.Revision)
	}
	x.setBounds(ctx, params)
	return params
}

// setBounds adds the statement's limits to params. It leaves out limits that are not set, so that
// the cluster's own apply.
func (x *execution) setBounds(ctx context.Context, params url.Values) {
	s, limits := x.settings, x.engine.limits
	if most := uint64(limits.ResultRows); most > 0 && (s.caps.resultRows == 0 || s.caps.resultRows > most) {
		// Exceeding the server's limit is always an error, and never cuts a result silently.
		s.caps.resultRows, s.caps.cutResult = most, false
	}
	params.Set("result_overflow_mode", s.caps.overflowMode())
	setPositive(params, "max_result_rows", s.caps.resultRows)
	setPositive(params, "max_result_bytes", s.caps.resultBytes)
	setPositive(params, "max_rows_to_read", s.caps.readRows)
	setPositive(params, "max_bytes_to_read", s.caps.readBytes)
	setPositive(params, "max_memory_usage", uint64(limits.memory(int64(s.maxMemory))))
	setPositive(params, "max_threads", min(s.threads, uint64(s.workers())))
	if deadline, ok := ctx.Deadline(); ok {
		setPositive(params, "max_execution_time", uint64(max(0, time.Until(deadline))/time.Second)+1)
	}
}

func setPositive(params url.Values, name string, n uint64) {
	if n > 0 {
		params.Set(name, fmt.Sprint(n))
	}
}

// perSelect lists the settings that may differ between the SELECTs of a forwarded query.
func (s settings) perSelect() []setting {
	return []setting{
		{name: "final", value: s.final},
		{name: "force_index_by_date", value: s.forcePartitionBy},
		{name: "force_primary_key", value: s.forcePrimaryKey},
		{name: "limit", value: s.limit},
		{name: "offset", value: s.offset},
		{name: "prefer_column_name_to_alias", value: s.preferColumns},
	}
}

// clauseWithin returns the SETTINGS clause that turns the settings outer into s.
func (s settings) clauseWithin(outer settings) (clause []sql.Setting) {
	inherited := outer.perSelect()
	for i, own := range s.perSelect() {
		if own.value != inherited[i].value {
			clause = append(clause, sql.Setting{Name: own.name, Value: &sql.Literal{Value: own.value}})
		}
	}
	return clause
}
