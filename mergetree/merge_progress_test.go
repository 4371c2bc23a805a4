package mergetree

import (
	"testing"
	"time"
)

func TestAMergeIsListedWhileItRuns(t *testing.T) {
	s := filesOnly(openStore(t, t.TempDir(), sums))
	for range 3 {
		insert(t, s, "1 1")
	}
	job := claimFirstPartition(s, "t")

	s.commitMu.Lock() // The merge can run, but cannot commit.
	done := make(chan error)
	go func() { done <- s.runMerge(t.Context(), job) }()
	for job.progress.written.Load() == 0 {
		time.Sleep(time.Millisecond)
	}
	merges := s.Merges()
	s.commitMu.Unlock()
	must(t, <-done)

	if len(merges) != 1 || merges[0].Table != "t" || len(merges[0].Parts) != 3 || merges[0].RowsRead != 3 || merges[0].RowsWritten != 1 {
		t.Errorf("while it ran: %+v", merges)
	}
	if merges = s.Merges(); len(merges) != 0 {
		t.Errorf("afterwards: %+v", merges)
	}
}
