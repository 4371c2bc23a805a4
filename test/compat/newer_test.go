package compat

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const (
	newer        = 1000
	newerVersion = "has format version 1000, and this mergesink reads version"
	noPipelines  = `http: {listen: "127.0.0.1:0"}`
)

// A change makes a file as a later release might have written it.
type change func(data []byte) []byte

func newerLog(log []byte) []byte {
	le.PutUint32(log[8:], newer)
	le.PutUint32(log[12:], checksum(log[:12]))
	return log
}

func withRecord(edit string) change {
	return func(log []byte) []byte { return append(log, readLog(log).nextRecord([]byte(edit))...) }
}

func newerPart(part []byte) []byte {
	le.PutUint32(part[len(part)-16:], newer)
	le.PutUint32(part[len(part)-12:], checksum(footerOf(part)))
	return part
}

func newerJSON([]byte) []byte { return fmt.Appendf(nil, `{"format_version":%d,"taken":[]}`, newer) }

func (s *site) expectRefusal(words string, args ...string) {
	s.Helper()
	output, err := s.command(args...).CombinedOutput()
	text := string(output)
	if err == nil || !strings.Contains(text, words) || !strings.Contains(text, "use a newer mergesink") ||
		strings.Contains(text, "damaged") || strings.Contains(text, "corrupt") {
		s.Errorf("mergesink %s gave %v: %s\nwant %q, and the advice to upgrade", strings.Join(args, " "), err, text, words)
	}
}

func TestANewerFolderIsRefusedAndLeftAlone(t *testing.T) {
	onEachVersion(t, refuseNewerFolders)
}

func refuseNewerFolders(t *testing.T, v version) {
	s := newSite(t).copy(v, "data")
	s.write("pipelines.yaml", []byte(noPipelines))
	// The new table has column IDs wherever the log's format has them.
	laterEngine := `"tables":{"t":"CREATE TABLE t (n UInt8) ENGINE = LaterMergeTree ORDER BY n"}`
	if readLog([]byte(v.text("stored/data/commit.log"))).version >= 2 {
		laterEngine += `,"columns":{"t":{"ids":"1","last":1}}`
	}
	for _, c := range []struct {
		file   string
		change change
		words  string
	}{
		{"data/commit.log", newerLog, newerVersion},
		{"data/commit.log", withRecord(`{"leases":[]}`), `unknown field "leases"`},
		{"data/commit.log", withRecord(`{"progress":[{"pipeline":"kafka","lease":1}]}`), `unknown field "lease"`},
		{"data/commit.log", withRecord("{" + laterEngine + "}"), "LaterMergeTree"},
		{"data/parts/" + filepath.Base(must(filepath.Glob(s.path("data/parts/*.part")))[0]), newerPart, newerVersion},
	} {
		original := must(os.ReadFile(s.path(c.file)))
		s.write(c.file, c.change(bytes.Clone(original)))
		before := files(s.dir)
		s.expectRefusal(c.words, "run")
		s.expectRefusal(c.words, "sql", "--data-dir", "data", "-q", "SELECT 1")
		s.expectRefusal(c.words, "verify", "--data-dir", "data", "--drop-damaged")
		s.expectRefusal(c.words, "backup", "--data-dir", "data", "backup.tar")
		if !maps.Equal(files(s.dir), before) {
			t.Errorf("the folder was changed, though %s is newer (%s)", c.file, c.words)
		}
		s.write(c.file, original)
	}
}

func TestANewerRestoreMarkerIsRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("pipelines.yaml", []byte(noPipelines))
	check(t, os.Mkdir(s.path("data"), 0o700))
	s.write("data/restored", newerJSON(nil))
	s.expectRefusal(newerVersion, "run")
	same(t, "the marker", files(s.dir)["data/restored"], string(newerJSON(nil)))
}

func TestANewerStateIsRefused(t *testing.T) {
	t.Parallel()
	newSite(t).expectRefusal("has format 2", "sql", "-q", `
		CREATE TABLE t (n AggregateFunction(count)) ENGINE = AggregatingMergeTree ORDER BY tuple();
		INSERT INTO t FORMAT TSV`+"\n\x02\x07\n")
}

func TestANewerBackupIsRefused(t *testing.T) {
	onEachVersion(t, refuseNewerBackups)
}

func refuseNewerBackups(t *testing.T, v version) {
	archive := []byte(v.text("stored/backup.tar"))
	for suffix, c := range map[string]change{".json": newerJSON, ".log": newerLog, ".part": newerPart} {
		s := newSite(t)
		s.write("backup.tar", rewrite(t, archive, suffix, c))
		s.expectRefusal(newerVersion, "restore", "backup.tar", "--data-dir", "data")
		if _, err := os.Stat(s.path("data/restored")); err == nil {
			t.Errorf("a backup with a newer %s was restored", suffix)
		}
	}
}

// rewrite changes some entries of a backup, and gives it the right checksums.
func rewrite(t *testing.T, archive []byte, suffix string, c change) []byte {
	var out, sums bytes.Buffer
	r, w := tar.NewReader(bytes.NewReader(archive)), tar.NewWriter(&out)
	for {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			check(t, w.Close())
			return out.Bytes()
		}
		check(t, err)
		data := must(io.ReadAll(r))
		if strings.HasSuffix(header.Name, suffix) {
			data = c(data)
		} else if header.Name == "SHA256SUMS" {
			data = sums.Bytes()
		}
		header.Size = int64(len(data))
		check(t, w.WriteHeader(header))
		must(w.Write(data))
		fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), header.Name)
	}
}
