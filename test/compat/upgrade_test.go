package compat

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

const upgradeNotice = "upgraded the data folder from format 1 to format 2"

// sameFiles reports each file that was added, changed or removed.
func sameFiles(t *testing.T, what string, got, want map[string]string) {
	t.Helper()
	either := maps.Clone(got)
	maps.Copy(either, want)
	for _, name := range slices.Sorted(maps.Keys(either)) {
		after, exists := got[name]
		before, existed := want[name]
		if exists != existed || after != before {
			t.Errorf("%s changed %s (existed: %t, exists: %t)", what, name, existed, exists)
		}
	}
}

// An operator runs these commands before an upgrade, and must still be able to go back afterwards.
func TestReadingLeavesAFirstReleasesFolderAlone(t *testing.T) {
	t.Parallel()
	s := newSite(t).copy(firstRelease, "data")
	s.env = []string{"KAFKA=127.0.0.1:1", "NATS=127.0.0.1:1"} // The command check contacts no broker.
	s.write("pipelines.yaml", []byte(firstRelease.text("pipelines.yaml")))
	stored := files(s.path("data"))
	if plan := s.run("", "check"); !strings.Contains(plan, "resumes") {
		t.Errorf("check has not read the stored positions:\n%s", plan)
	}
	sameFiles(t, "check", files(s.path("data")), stored)
	s.run("", "verify", "--data-dir", "data")
	sameFiles(t, "verify", files(s.path("data")), stored)
	s.run("", "backup", "--data-dir", "data", "backup.tar")
	sameFiles(t, "backup", files(s.path("data")), stored)

	// The first release refuses a key that it does not know, so its own backup of the folder is the measure.
	got := readLog([]byte(entries(t, files(s.dir)["backup.tar"])["commit.log"]))
	want := readLog([]byte(entries(t, firstRelease.text("stored/backup.tar"))["commit.log"]))
	if got.version != 1 || len(got.payloads) != 1 {
		t.Fatalf("the backup's log has format %d and %d records, want 1 and 1", got.version, len(got.payloads))
	}
	same(t, "the keys of the backup's log", keyPaths(got.payloads[0]), keyPaths(want.payloads[0]))
}

// keyPaths lists the keys of an edit, one to a line.
func keyPaths(edit []byte) string {
	met := features{}
	met.surveyEdit(edit)
	return strings.Join(slices.Sorted(maps.Keys(met)), "\n")
}

func TestTheUpgradeRewritesOnlyTheLogAndOnlyOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t).copy(firstRelease, "data")
	stored := files(s.path("data"))
	for i, notices := range []int{1, 0} {
		s.start(noPipelines)
		service := s.service
		s.kill() // A clean stop would replace the snapshot that the upgrade wrote.
		if n := strings.Count(service.Log(), upgradeNotice); n != notices {
			t.Errorf("start %d logged the upgrade %d times, want %d:\n%s", i+1, n, notices, service.Log())
		}
	}

	folder := files(s.path("data"))
	log := readLog([]byte(folder["commit.log"]))
	if log.version < 2 {
		t.Fatalf("the log still has format %d", log.version)
	}
	features{}.survey(folder) // The survey panics if a part's column IDs do not fit its footer.

	// Merges begin with the service, so later records may have replaced some parts. The snapshot must list them all.
	before, after := readLog([]byte(stored["commit.log"])).replay(), log.replay()
	log.payloads = log.payloads[:1]
	snapshot := log.replay()
	if got, want := slices.Sorted(maps.Keys(snapshot.parts)), slices.Sorted(maps.Keys(before.parts)); !slices.Equal(got, want) {
		t.Errorf("the upgrade listed the parts %v, want %v", got, want)
	}
	for file, p := range after.parts {
		if before.parts[file] != nil && folder[p.path()] != stored[p.path()] {
			t.Errorf("the upgrade changed %s", p.path())
		}
	}

	// TestAFolderOpensAndResumes shows that the service obeys these records.
	want := map[string]string{"pause/embedded": "true", "forwarding/kafka": `{"last":1,"sent":1,"missed":0}`}
	if !maps.Equal(after.records, want) {
		t.Errorf("the upgraded log has the records %v, want %v", after.records, want)
	}
}
