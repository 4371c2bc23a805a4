//go:build real

package cluster

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/test/internal/broker"
	"github.com/mergesink/mergesink/test/internal/service"
)

func TestTLSAndPassword(t *testing.T) {
	authority := broker.NewAuthority("cluster")
	s := newSite(t, tallyConfig, 1, authority.TLS(tls.NoClientCert))
	s.add(1)
	expectWait := func(i *instance, phrase string) {
		t.Helper()
		i.await("wait for "+phrase, func(p service.Pipeline) bool { return p.State == "waiting" && strings.Contains(p.Error, phrase) })
		i.Kill()
	}
	expectWait(s.start(), "certificate")

	file := filepath.Join(s.dir, "ca.pem")
	check(t, os.WriteFile(file, authority.Cert, 0o644))
	s.sink = []string{fmt.Sprintf("tls: {ca_file: %q}", file)}
	sink := strings.Replace(s.sinkConfig("stranger"), `, password: "${PASSWORD}"`, "", 1)
	sink = strings.Replace(sink, "user:", "password: wrong, user:", 1)
	expectWait(s.launch("stranger", s.command("stranger", s.name, sink, "run")), "refused the credentials")

	s.start().committed(1)
	s.expectTotal(1)
}

func TestReadsAreForwarded(t *testing.T) {
	s := newSite(t, tallyConfig, 1, nil)
	if !shared.servers.replicated {
		s.fronts = s.fronts[:1] // A Distributed table in chDB cannot reach another process.
	}
	i := s.start()
	s.add(1)
	i.committed(1)
	s.onReplica(shared.servers.shards[0][0], "SYSTEM STOP MERGES $DB.tally_local")
	s.add(10)
	i.committed(2)

	s.fronts[0][0].Down()
	s.eventually("one merged row", func() bool { return i.query("SELECT * FROM tally") == "1\t11\n" }) // A replica may lag.
	body, err := i.Get(s.ctx, "/v1/endpoints/total?key=1")
	check(t, err)
	var result struct{ Data []struct{ Total json.Number } }
	if err := json.Unmarshal([]byte(body), &result); err != nil || len(result.Data) != 1 || result.Data[0].Total != "11" {
		t.Errorf("the endpoint gave %s, want a total of 11", body)
	}
	for _, sql := range []string{"INSERT INTO tally_local VALUES (1, 100)", "TRUNCATE TABLE tally_local", "DROP TABLE tally"} {
		if err := i.Query(s.ctx, sql, io.Discard); err == nil {
			t.Errorf("%s was accepted", sql)
		}
	}
	if got := i.query("SELECT total FROM tally"); got != "11\n" {
		t.Errorf("after the refused statements the total is %q, want 11", got)
	}
}
