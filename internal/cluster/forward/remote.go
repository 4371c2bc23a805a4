package forward

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strconv"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/query"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// defaultQueryBytes is ClickHouse's max_query_size, which is below what our parser takes.
const defaultQueryBytes = 256 << 10

// fixed holds the settings that every read gets. They override any that the request names.
var fixed = map[string]string{
	// Level 2, unlike 1, lets a subquery set final. A query can turn off neither level.
	"readonly":                 "2",
	"skip_unavailable_shards":  "0",
	"distributed_product_mode": "global", // A subquery after IN sees every shard's rows.

	"cancel_http_readonly_queries_on_client_close": "1",
	"http_write_exception_in_output_format":        "0",
}

// remote implements [query.Remote].
type remote struct{ cluster *clickhouse.Cluster }

func (r remote) Table(name string) sql.TableName {
	if name == systable.DeadLetters {
		name = clickhouse.DeadLetters
	}
	return sql.TableName{Database: r.cluster.Database(), Name: name}
}

func (r remote) Read(ctx context.Context, text string, params url.Values, w io.Writer) (query.Statistics, error) {
	for name, value := range fixed {
		params.Set(name, value)
	}
	if len(text) >= defaultQueryBytes {
		params.Set("max_query_size", strconv.Itoa(len(text)+1))
	}
	reply, err := r.cluster.Read(ctx, text, params)
	if err != nil {
		return query.Statistics{}, unreachable(ctx, err)
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK || reply.Header.Get(clickhouse.CodeHeader) != "" {
		return query.Statistics{}, refusalIn(reply)
	}
	return statistics(reply.Header), copyResult(ctx, w, reply)
}

// statistics returns what ClickHouse had counted when it began to reply.
func statistics(header http.Header) query.Statistics {
	var summary struct {
		Rows   int64 `json:"read_rows,string"`
		Bytes  int64 `json:"read_bytes,string"`
		Result int64 `json:"result_rows,string"`
	}
	// The result is valid without statistics, so a malformed header is ignored.
	_ = json.Unmarshal([]byte(header.Get("X-ClickHouse-Summary")), &summary)
	return query.Statistics{RowsRead: summary.Rows, BytesRead: summary.Bytes, ResultRows: summary.Result}
}
