//go:build real

package cluster

import (
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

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
	i := s.start()
	s.add(1)
	i.committed(1)
	s.everywhere("SYSTEM STOP MERGES $DB.tally_local")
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

func TestReadsCoverEveryShard(t *testing.T) {
	const keys = 20
	s := newSite(t, tallyConfig, 1, nil)
	i := s.start()
	for key := 1; key <= keys; key++ {
		check(t, s.client.ProduceSync(s.ctx, kgo.StringRecord(fmt.Sprintf(`{"key":%d,"n":%[1]d}`, key))).FirstErr())
	}
	i.committed(keys)
	if counts := s.onShards("tally", "SELECT count() FROM $TABLE"); slices.Contains(counts, "0\n") {
		t.Fatalf("the shards have %q rows, so a read would not need them all", counts)
	}
	s.eventually("every row", func() bool { return i.query("SELECT count(), sum(total) FROM tally") == "20\t210\n" }) // A replica may lag.
	for sql, want := range map[string]string{
		"SELECT key FROM tally ORDER BY total DESC LIMIT 3":                      "20\n19\n18\n",
		"SELECT count() FROM tally WHERE key IN (SELECT key + 1 FROM tally)":     "19\n",
		"SELECT count() FROM tally WHERE total > (SELECT avg(total) FROM tally)": "10\n",
	} {
		if got := i.query(sql); got != want {
			t.Errorf("%s gave %q, want %q", sql, got, want)
		}
	}
}
