package crash

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

// inBubble runs a test on simulated time. It fails if a goroutine is left behind.
func inBubble(t *testing.T, test func(t *testing.T)) {
	// Pooled compressors hold channels, which must not pass from one bubble to the next.
	runtime.GC()
	runtime.GC()
	synctest.Test(t, test)
}

// operation is something to interrupt at each of its calls.
type operation struct {
	name       string
	mergeBytes int64
	makes      string           // makes is a call which shows that the operation does what its name says.
	prepare    func(m *machine) // prepare runs on a process that has committed twice. It is nil for an empty disk.
	run        func(m *machine)
}

var operations = []operation{
	{"first start", allYoung, "Mkdir", nil, reopen},
	{"commit of young rows", allYoung, "Sync", func(*machine) {}, (*machine).send},
	{"commit of files", allFiles, "SyncDir", func(*machine) {}, (*machine).send},
	{"flush", allYoung, "SyncDir", func(*machine) {}, (*machine).age},
	{"merge", allFiles, "Remove", sendUnmerged, resumeMerges},
	{"rotation", allYoung, "Rename", func(*machine) {}, (*machine).bloat},
	{"alter", allYoung, "Sync", func(*machine) {}, (*machine).alter},
	{"clean stop", allYoung, "Rename", func(*machine) {}, (*machine).stop},
	{"recovery", allYoung, "Truncate", killBeforeLogSync, reopen},
	{"recovery with parts to remove", allFiles, "Remove", killBeforeFolderSync, reopen},
	{"upgrade", allYoung, "Rename", (*machine).downgrade, reopen},
}

func sendUnmerged(m *machine) {
	_ = m.store.PauseMerges("", true) // It fails only for a table's name.
	m.send()
}

func resumeMerges(m *machine) {
	_ = m.store.PauseMerges("", false)
	m.idle()
}

func reopen(m *machine) {
	_ = m.open() // The checker starts the process again if this open fails.
	synctest.Wait()
}

// killBeforeLogSync leaves a commit that only the page cache holds.
func killBeforeLogSync(m *machine) { killAt(m, simfs.Call{Op: "Sync", Path: dataDir + "/commit.log"}) }

func killBeforeFolderSync(m *machine) { killAt(m, simfs.Call{Op: "SyncDir", Path: dataDir + "/parts"}) }

func killAt(m *machine, fatal simfs.Call) {
	usual := m.faults.Load().(func(simfs.Call) simfs.Fault)
	m.faults.Store(func(c simfs.Call) simfs.Fault {
		if c == fatal {
			return simfs.Kill
		}
		return usual(c)
	})
	m.send()
	m.kill()
	m.faults.Store(usual)
}

// aftermaths are what may follow a fault, before the power is cut.
var aftermaths = []struct {
	name string
	run  func(m *machine) error
}{
	{"nothing", func(*machine) error { return nil }},
	{"a read", (*machine).resume},
	{"more work", func(m *machine) error {
		if err := m.start(); err != nil {
			return err
		}
		return m.checkCaughtUp()
	}},
}

// trial is one operation, with one fault at one of its calls.
type trial struct {
	op        operation
	step      int
	fault     simfs.Fault
	aftermath int
	seed      uint64
	other     func(simfs.Call) simfs.Fault // other decides the fault of all other calls.
}

func (tr trial) String() string {
	return fmt.Sprintf("%s, fault %d at call %d, then %s, seed %d", tr.op.name, tr.fault, tr.step, aftermaths[tr.aftermath].name, tr.seed)
}

// run returns the calls that the operation made.
func (tr trial) run() (calls []simfs.Call, err error) {
	m := newMachine(1) // Each trial has the same messages, so that the same calls are made.
	m.mergeBytes = tr.op.mergeBytes
	defer m.kill()
	if m.faults.Store(tr.other); tr.op.prepare != nil {
		if err := m.start(); err != nil {
			return nil, err
		}
		m.send()
		m.send()
		tr.op.prepare(m)
	}
	m.faults.Store(func(c simfs.Call) simfs.Fault {
		if calls = append(calls, c); len(calls)-1 == tr.step {
			return tr.fault
		}
		return tr.other(c)
	})
	tr.op.run(m)
	synctest.Wait()
	m.faults.Store(tr.other)
	m.r = newMachine(tr.seed).r
	if err := aftermaths[tr.aftermath].run(m); err != nil {
		return calls, err
	}
	m.cutPower()
	if err := m.resume(); err != nil {
		return calls, err
	}
	m.quiet.Store(true)
	synctest.Wait()
	return calls, m.checkTidy()
}

// faultsFor leaves out those that cannot differ from another.
func faultsFor(c simfs.Call) []simfs.Fault {
	switch c.Op {
	case "ReadAt", "Size", "List":
		return []simfs.Fault{simfs.Fail}
	case "WriteAt":
		return []simfs.Fault{simfs.Kill, simfs.Fail, simfs.FailAfter, simfs.FailPartly}
	default:
		return []simfs.Fault{simfs.Kill, simfs.Fail, simfs.FailAfter}
	}
}

// stepThrough runs every fault at every chosen call of an operation. A call on a part gets one
// of the aftermaths, in turn; a call on the log or a folder gets all.
func stepThrough(op operation, seed uint64, chosen func(simfs.Call) bool, other func(simfs.Call) simfs.Fault) (trials int, failed trial, err error) {
	clean := trial{op: op, step: -1, seed: seed, other: other}
	calls, err := clean.run()
	if err != nil {
		return 0, clean, err
	}
	if !slices.ContainsFunc(calls, func(c simfs.Call) bool { return c.Op == op.makes }) {
		return 0, clean, fmt.Errorf("it made no %s call", op.makes)
	}
	for step, c := range calls {
		for _, fault := range faultsFor(c) {
			for aftermath := range aftermaths {
				if !chosen(c) || onPart(c) && aftermath != (step+int(fault)+int(seed))%len(aftermaths) {
					continue
				}
				tr := trial{op, step, fault, aftermath, seed<<32 + uint64(trials), other}
				if _, err := tr.run(); err != nil {
					return trials, tr, fmt.Errorf("at %v: %w", c, err)
				}
				trials++
			}
		}
	}
	return trials, trial{}, nil
}

func noFaults(simfs.Call) simfs.Fault { return simfs.None }

func onPart(c simfs.Call) bool { return strings.HasSuffix(c.Path, ".part") }

// With -short, as under the race detector, one trial in shortShare is run.
const shortShare = 7

func TestEveryCallOfEveryOperationMayFail(t *testing.T) {
	for _, op := range operations {
		t.Run(op.name, func(t *testing.T) {
			inBubble(t, func(t *testing.T) {
				n := 0
				chosen := func(c simfs.Call) bool {
					if n++; testing.Short() && n%shortShare != 1 {
						return false
					}
					return !onPart(c) || !slices.Contains([]string{"ReadAt", "Size"}, c.Op) || n%*readsFlag == 0
				}
				trials, failed, err := stepThrough(op, *seedFlag, chosen, noFaults)
				if err != nil || trials == 0 {
					t.Fatalf("after %d trials: %v: %v", trials, failed, err)
				}
				t.Logf("%d trials", trials)
			})
		})
	}
}
