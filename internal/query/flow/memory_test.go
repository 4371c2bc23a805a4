package flow

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/fault"
)

func TestQueriesTakeBackTheirShareAndBorrowOnlyWhatIsFree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var limits [budget.Uses]budget.Limits
		limits[budget.Queries].Ceiling, limits[budget.Batching].Ceiling = 100<<20, 100<<20
		process := budget.New(100<<20, limits)
		queries := NewBudget(process.Pool(budget.Queries), 60<<20)
		run := func(mebibytes int) error {
			account := queries.NewAccount(0)
			defer account.Close()
			return account.NewHolding().Set(mebibytes << 20 / 2)
		}
		if err := run(100); err != nil {
			t.Errorf("with ingestion idle: %v", err)
		}

		batches := process.Pool(budget.Batching)
		batches.Charge(70 << 20)
		if err := run(60); fault.CodeOf(err) != fault.MemoryLimit || !strings.Contains(err.Error(), "may use 30.0 MiB") {
			t.Errorf("with ingestion stuck: %v", err)
		}
		defer batches.OnShortage(func(want int64) int64 {
			batches.Release(want)
			return want
		})()
		if err := run(62); fault.CodeOf(err) != fault.MemoryLimit || batches.Used() != 70<<20 {
			t.Errorf("beyond the share: %v, and batches keep %d bytes", err, batches.Used())
		}
		if err := run(60); err != nil || queries.Used() != 0 {
			t.Errorf("within the share: %v, and %d bytes stay held", err, queries.Used())
		}
		time.Sleep(time.Second) // The budget's goroutine ends.
	})
}
