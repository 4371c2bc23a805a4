package batcher

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/consumer"
)

// withCounter runs a test in simulated time, on a pipeline that sums n and has an interval of an hour.
func withCounter(t *testing.T, bytes int64, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		test(t, newRig(t, Config{Flush: Flush{Interval: time.Hour, Bytes: bytes}, Into: []Target{
			{DDL: "CREATE TABLE t (k UInt8, n UInt64) ENGINE = SummingMergeTree ORDER BY k"},
		}}))
	})
}

func posting(key, body string) Post {
	return Post{Key: key, Message: consumer.Message{Value: []byte(body)}}
}

func (r *rig) post(key, body string) Receipt {
	r.t.Helper()
	receipt, err := r.Post(r.t.Context(), posting(key, body))
	if err != nil {
		r.t.Error(err)
	}
	return receipt
}

func TestALonePostDoesNotWaitAndOthersShareACommit(t *testing.T) {
	withCounter(t, 0, func(t *testing.T, r *rig) {
		begun := time.Now()
		r.post("", `{"n":1}`)
		r.expect("t", "0|1")
		open := r.hold()
		var clients sync.WaitGroup
		var answered atomic.Int64
		for range 50 {
			clients.Go(func() { answered.Add(int64(r.post("", `{"n":1}`).Accepted)) })
			synctest.Wait()
		}
		if answered.Load() > 0 {
			t.Error("a post was answered before its commit")
		}
		open()
		clients.Wait()
		if r.expect("t", "0|51"); answered.Load() != 50 || r.commits.Load() != 3 || time.Since(begun) > 0 {
			t.Errorf("%d answers after %d commits and %s", answered.Load(), r.commits.Load(), time.Since(begun))
		}
	})
}

func TestAKeyCountsOnce(t *testing.T) {
	withCounter(t, 0, func(t *testing.T, r *rig) {
		const body = `{"n":1} {"n":-1}`
		open := r.hold()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := r.Post(ctx, posting("given up", body)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("the cancelled post gave %v", err)
		}
		if _, err := r.Post(t.Context(), posting("given up", body)); !errors.Is(err, ErrBusy) {
			t.Errorf("its retry, during the same commit, gave %v", err)
		}
		var clients sync.WaitGroup
		receipts := make([]Receipt, 10)
		for i := range receipts {
			clients.Go(func() { receipts[i] = r.post([]string{"given up", "raced"}[i%2], body) })
		}
		synctest.Wait()
		open()
		clients.Wait()
		r.restart()
		firsts := 0
		for _, receipt := range append(receipts, r.post("given up", body), r.post("raced", body)) {
			if !receipt.Repeated {
				firsts++
			}
			if receipt.Accepted != 1 || receipt.Rejected != 1 || !reflect.DeepEqual(receipt.Errors, receipts[0].Errors) {
				t.Errorf("got %+v", receipt)
			}
		}
		if _, err := r.Post(t.Context(), posting("raced", `{"n":2}`)); !errors.Is(err, ErrKeyReused) || firsts != 1 {
			t.Errorf("another body gave %v, and %d posts were the first", err, firsts)
		}
		r.expect("t", "0|2")
		r.expectCounts(2, 2, 0)
	})
}

// The rows of all the posts fold into one, so only the requests themselves fill the batch.
func TestPostsAreTurnedAwayWhileCommitsAreBehind(t *testing.T) {
	withCounter(t, 64<<10, func(t *testing.T, r *rig) {
		open, taken := r.hold(), 0
		for ; taken < 1000; taken++ {
			ctx, cancel := context.WithTimeout(t.Context(), 2*busyAfter)
			_, err := r.Post(ctx, posting(fmt.Sprint(taken), `{"n":1}`))
			if cancel(); errors.Is(err, ErrBusy) {
				break
			}
		}
		open()
		if receipt := r.post(fmt.Sprint(taken), `{"n":1}`); receipt.Repeated || taken < 10 || taken == 1000 {
			t.Errorf("after %d posts were taken, the retry of the next gave %+v", taken, receipt)
		}
		r.expect("t", fmt.Sprint("0|", taken+1))
		must(t, r.Close(t.Context()))
		if _, err := r.Post(t.Context(), posting("", `{"n":1}`)); !errors.Is(err, ErrBusy) {
			t.Errorf("a stopped pipeline gave %v", err)
		}
	})
}

func TestEachReceiptCountsItsOwnRows(t *testing.T) {
	const good, late = `{"id":1,"event":1,"items":1}` + "\n", `{"id":1,"items":0}` + "\n" // The second fails only in the table of sums.
	synctest.Test(t, func(t *testing.T) {
		config := carts()
		config.Dedupe = Dedupe{"event", time.Hour}
		r := newRig(t, config)
		open := r.hold()
		var clients sync.WaitGroup
		for i, c := range []struct {
			body               string
			accepted, rejected int
		}{
			{"", 0, 0}, {"[]", 0, 0}, {good + good, 2, 0}, {late + good + "oops\n", 1, 2}, {`{"id":2,"shop":"test"}`, 1, 0}, {strings.Repeat(late, 30), 0, 30},
		} {
			clients.Go(func() {
				for range 2 { // The stored receipt is the same.
					got := r.post(fmt.Sprint(i), c.body)
					if got.Accepted != c.accepted || got.Rejected != c.rejected || len(got.Errors) != min(c.rejected, maxRejections) {
						t.Errorf("%.60q: got %+v", c.body, got)
					} else if c.rejected > 0 && (got.Errors[1].Payload+"\n" != late || !strings.HasPrefix(got.Errors[1].Reason, "table shops, column each: ")) {
						t.Errorf("%.60q: got %+v", c.body, got.Errors[1])
					}
				}
			})
			synctest.Wait()
		}
		open()
		clients.Wait()
		r.expectCounts(1, 32, 5) // A body without rows is skipped, as an empty message is.
	})
}

func TestPostsAreTurnedAwayAtOnceWhileTheDiskIsFull(t *testing.T) {
	withCounter(t, 0, func(t *testing.T, r *rig) {
		r.post("before", `{"n":1}`)
		r.disk.SetFull(true)
		var first sync.WaitGroup
		first.Go(func() { r.post("", `{"n":2}`) })
		synctest.Wait()
		begun := time.Now()
		_, err := r.Post(t.Context(), posting("during", `{"n":4}`))
		if !errors.Is(err, ErrBusy) || !strings.Contains(err.Error(), "cannot commit") || !r.post("before", `{"n":1}`).Repeated || time.Since(begun) > 0 {
			t.Errorf("got %v after %s", err, time.Since(begun))
		}
		r.disk.SetFull(false)
		first.Wait()
		r.expect("t", "0|3")
		r.post("during", `{"n":4}`)
		r.expect("t", "0|7")
	})
}
