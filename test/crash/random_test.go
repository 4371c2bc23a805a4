package crash

import (
	"flag"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

var (
	seedFlag    = flag.Uint64("seed", 1, "the first seed")
	readsFlag   = flag.Int("reads", 8, "fail only every so many of the reads of parts, which change nothing and are many")
	crashesFlag = flag.Int("crashes", 400, "how many crashes the random schedules go through")
)

// randomSchedule does random work under random faults, which also strike during recovery.
func randomSchedule(work workload, seed uint64) (crashes int, err error) {
	m := newMachine(seed)
	m.work, m.mergeBytes = work, []int64{allYoung, mixed, mixed, allFiles}[seed%4]
	defer m.kill()
	dice := newMachine(^seed).r
	odds := 30 << dice.IntN(4)
	m.faults.Store(func(c simfs.Call) simfs.Fault {
		// The log's calls are few, and where the risks are. Reads are many, and a start makes them all.
		against := odds * 8
		if !onPart(c) {
			against = odds / 2
		} else if c.Op == "ReadAt" || c.Op == "Size" {
			against = odds * 64
		}
		if dice.IntN(against) != 0 {
			return simfs.None
		}
		return faultsFor(c)[dice.IntN(len(faultsFor(c)))]
	})
	steps := []func(){
		m.send, m.send, m.send, m.send, m.send, m.send, m.send, m.send, m.idle, m.age, m.optimize, m.alter, m.stop,
		m.kill, m.kill, m.cutPower, m.cutPower, m.cutPower, m.cutPower,
	}
	for step := range 40 {
		if err := m.start(); err != nil {
			return m.crashes, fmt.Errorf("step %d: %w", step, err)
		}
		if err := m.check(); err != nil && m.running() {
			return m.crashes, fmt.Errorf("step %d: %w", step, err)
		}
		switch m.r.IntN(80) {
		case 0:
			m.bloat()
		case 1:
			m.downgrade()
		default:
			steps[m.r.IntN(len(steps))]()
		}
		if synctest.Wait(); !m.running() && m.r.IntN(2) == 0 {
			m.cutPower()
		}
	}
	m.quiet.Store(true)
	m.cutPower()
	if err := m.start(); err != nil {
		return m.crashes, err
	}
	return m.crashes, m.check()
}

func TestRandomSchedules(t *testing.T) { runSchedules(t, plain, *crashesFlag) }

func TestRandomSchedulesOfUpserts(t *testing.T) { runSchedules(t, upserts, *crashesFlag/4) }

func TestRandomSchedulesOfRepeats(t *testing.T) { runSchedules(t, repeats, *crashesFlag/4) }

func runSchedules(t *testing.T, work workload, wanted int) {
	inBubble(t, func(t *testing.T) {
		total, seed := 0, *seedFlag
		for ; total < wanted; seed++ {
			crashes, err := randomSchedule(work, seed)
			if err != nil {
				t.Fatalf("-seed %d: %v", seed, err)
			}
			total += crashes
		}
		t.Logf("%d crashes in %d schedules", total, seed-*seedFlag)
	})
}

func TestAFullDiskIsWaitedOut(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		for _, restart := range []bool{false, true} {
			m := newMachine(*seedFlag)
			defer m.kill()
			must := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatalf("with a restart: %t: %v", restart, err)
				}
			}
			must(m.start())
			m.send()
			m.send()
			before := m.sent
			m.disk.SetFull(true)
			if restart {
				m.cutPower()
				must(m.start())
			}
			for range 5 {
				m.send()
				m.idle()
				must(m.check())
			}
			sn := m.store.Snapshot()
			if positionsOf(sn) != before || m.batcher.Waiting() == nil {
				t.Errorf("on a full disk: at %v after %v, waiting for %v", positionsOf(sn), before, m.batcher.Waiting())
			}
			sn.Close()
			m.disk.SetFull(false)
			m.idle()
			must(m.checkCaughtUp())
			must(m.checkTidy())
		}
	})
}
