//go:build real

package cluster

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

// variable names a cluster to use in place of chDB. Its suffixed forms say more of that cluster.
const variable = "MERGESINK_TEST_CLICKHOUSE"

// servers is the ClickHouse behind the tests' fronts.
type servers struct {
	shards     [][]*url.URL // shards lists each shard's replicas: two or more, though they may be one server.
	cluster    string
	replicated bool
	// The tests act as admin. Instances write as writer, and forward reads as reader.
	// A move runs as mover, who has the writer's password.
	admin, writer, reader, mover clickhouse.User
	started                      []*clickhouse.Server // started is nil for a cluster that the environment names.
}

func findServers(ctx context.Context, dir string) (*servers, error) {
	if addresses := os.Getenv(variable); addresses != "" {
		return namedServers(addresses)
	}
	mover := clickhouse.User{Name: "mover", Password: clickhouse.Writer.Password, Grants: append([]string{"GRANT TRUNCATE ON live.*"}, clickhouse.Writer.Grants...)}
	started, err := clickhouse.StartCluster(ctx, dir, 2, clickhouse.ServerOptions{Databases: []string{namePrefix + "*"}, Users: []clickhouse.User{mover}})
	s := &servers{cluster: "default", admin: clickhouse.Admin, writer: clickhouse.Writer, reader: clickhouse.Reader, mover: mover, started: started}
	for _, server := range started {
		s.shards = append(s.shards, []*url.URL{server.URL(), server.URL()})
	}
	return s, err
}

func namedServers(addresses string) (*servers, error) {
	user := clickhouse.User{Name: cmp.Or(os.Getenv(variable+"_USER"), "default"), Password: os.Getenv(variable + "_PASSWORD")}
	s := &servers{
		cluster:    cmp.Or(os.Getenv(variable+"_CLUSTER"), "default"),
		replicated: os.Getenv(variable+"_REPLICATED") != "false",
		admin:      user, writer: user, reader: user, mover: user,
	}
	for shard := range strings.SplitSeq(addresses, ";") {
		var replicas []*url.URL
		for address := range strings.SplitSeq(shard, ",") {
			u, err := url.Parse(strings.TrimSpace(address))
			if err != nil || u.Host == "" {
				return nil, fmt.Errorf("%s holds something that is not a URL; write it as in http://a1:8123,http://a2:8123;http://b1:8123", variable)
			}
			replicas = append(replicas, u)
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

func (s *servers) close() {
	for _, server := range s.started {
		server.Close()
	}
}
