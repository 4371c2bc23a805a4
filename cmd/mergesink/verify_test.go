package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/mergesink/mergesink/mergetree"
)

func TestVerifyFindsDamageAndLeadsBackIntoService(t *testing.T) {
	dir := t.TempDir()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	verify, sum := args("verify", "--data-dir", dir), args("sql", "--data-dir", dir, "-q", "SELECT sum(n) FROM t")
	call{args: args("verify"), code: exitMisuse, stderr: "name the folder with --data-dir"}.check(t)
	call{args: verify, code: exitFailure, stderr: "holds no store"}.check(t)
	store, err := mergetree.Open(t.Context(), dir, mergetree.Options{})
	must(err)
	must(store.Close())
	call{args: args("sql", "--data-dir", dir, "-q", `CREATE TABLE t (n UInt64) ENGINE = MergeTree PARTITION BY n ORDER BY n;
		INSERT INTO t VALUES (1), (20), (300); OPTIMIZE TABLE t`)}.check(t)
	call{args: verify, stdout: "Whole parts: 3 (3 rows"}.check(t)

	files, err := filepath.Glob(filepath.Join(dir, "parts", "*.part"))
	must(err)
	first := files[0]
	whole, err := os.ReadFile(first)
	must(err)
	damaged := append([]byte{whole[0] ^ 1}, whole[1:]...)
	must(os.WriteFile(first, damaged, 0o600))
	call{args: sum, code: exitFailure, stderr: first + " is damaged"}.check(t)
	call{args: verify, code: exitFailure, stdout: `1 in partition "1"`, stderr: "--drop-damaged"}.check(t)
	must(os.WriteFile(first, whole, 0o600))
	call{args: sum, stdout: "321\n"}.check(t)

	must(os.Remove(first))
	call{args: sum, code: exitFailure, stderr: `the file is missing; run "mergesink verify"`}.check(t)
	call{args: append(verify, "--drop-damaged"), stdout: "Dropped 1 of them"}.check(t)
	call{args: verify, stdout: "Damaged parts: 0"}.check(t)
	call{args: sum, stdout: "320\n"}.check(t)
}
