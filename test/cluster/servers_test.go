//go:build real

package cluster

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

// variable names a cluster to use in place of chDB. Its suffixed forms say more of that cluster.
const variable = "MERGESINK_TEST_CLICKHOUSE"

// servers is the ClickHouse behind the tests' fronts.
type servers struct {
	shards                  [][]http.Handler // The replicas of each: two or more, though they may be one server.
	cluster, user, password string
	replicated              bool
	sessions                []*clickhouse.Session
}

func findServers(ctx context.Context, dir string) (*servers, error) {
	if addresses := os.Getenv(variable); addresses != "" {
		return proxyServers(addresses)
	}
	s := &servers{cluster: "default", user: "writer", password: "s3cret word"}
	for range 2 {
		own, err := os.MkdirTemp(dir, "shard")
		if err != nil {
			return s, err
		}
		session, err := clickhouse.StartShard(ctx, own)
		if err != nil {
			return s, err
		}
		s.sessions, s.shards = append(s.sessions, session), append(s.shards, []http.Handler{session, session})
	}
	return s, nil
}

func proxyServers(addresses string) (*servers, error) {
	s := &servers{
		cluster:    cmp.Or(os.Getenv(variable+"_CLUSTER"), "default"),
		user:       cmp.Or(os.Getenv(variable+"_USER"), "default"),
		password:   os.Getenv(variable + "_PASSWORD"),
		replicated: os.Getenv(variable+"_REPLICATED") != "false",
	}
	for shard := range strings.SplitSeq(addresses, ";") {
		var replicas []http.Handler
		for address := range strings.SplitSeq(shard, ",") {
			u, err := url.Parse(strings.TrimSpace(address))
			if err != nil || u.Host == "" {
				return nil, fmt.Errorf("%s holds something that is not a URL; write it as in http://a1:8123,http://a2:8123;http://b1:8123", variable)
			}
			replicas = append(replicas, proxy(u))
		}
		if len(replicas) == 1 {
			replicas = append(replicas, replicas[0])
		}
		s.shards = append(s.shards, replicas)
	}
	if len(s.shards) < 2 {
		return nil, fmt.Errorf("%s names one shard; list two or more, with ';' between them", variable)
	}
	return s, nil
}

func proxy(server *url.URL) http.Handler {
	return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Path = "/" // The path only tells a front which instance is calling.
		r.SetURL(server)
	}}
}

// query runs a statement on a replica, past every front.
func (s *servers) query(replica http.Handler, sql string) (string, error) {
	request, reply := httptest.NewRequest(http.MethodPost, "/?wait_end_of_query=1", strings.NewReader(sql)), httptest.NewRecorder()
	request.Header.Set("X-ClickHouse-User", s.user)
	request.Header.Set("X-ClickHouse-Key", s.password)
	if replica.ServeHTTP(reply, request); reply.Code != http.StatusOK {
		return "", fmt.Errorf("%s: HTTP %d: %s", sql, reply.Code, reply.Body)
	}
	return reply.Body.String(), nil
}

func (s *servers) close() {
	for _, session := range s.sessions {
		session.Close()
	}
}
