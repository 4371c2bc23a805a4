package e2e

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// ledgers takes each batch three ways: posted as it is, posted with dedupe, and from a broker
// with dedupe as upserts. A fourth pipeline takes the posts as upserts.
const ledgers = `
tables:
  plain: {engine: SummingMergeTree, columns: {account: UInt32, cents: UInt64}, order_by: account}
  once: {engine: SummingMergeTree, columns: {account: UInt32, cents: UInt64}, order_by: account}
  posted: {engine: CollapsingMergeTree(sign), columns: {account: UInt32, cents: UInt32, sign: Int8}, order_by: account}
  posted_sum: {engine: SummingMergeTree, columns: {odd: UInt8, cents: Int64}, order_by: odd}
  read: {engine: CollapsingMergeTree(sign), columns: {account: UInt32, cents: UInt32, sign: Int8}, order_by: account}
  read_sum: {engine: SummingMergeTree, columns: {odd: UInt8, cents: Int64}, order_by: odd}
pipelines:
  plain: {source: {http: {}}, into: plain}
  once: {source: {http: {}}, dedupe: {key: id, window: 1h}, into: once}
  posted:
    source: {http: {}}
    changes: {format: upsert, delete_when: cents = 0}
    into: [{table: posted}, {table: posted_sum, select: {odd: account % 2, cents: cents * _sign}}]
  main:
    source: $SOURCE
    flush: {interval: 10ms}
    dedupe: {key: id, window: 1h}
    changes: {format: upsert, delete_when: cents = 0}
    into: [{table: read}, {table: read_sum, select: {odd: account % 2, cents: cents * _sign}}]
`

const ledgerRows = 20 // A batch has ledgerRows good rows, beside one bad row.

// teller is a client with accounts of its own, which sends each request until it is answered.
type teller struct {
	*site
	number   int
	url      *atomic.Pointer[string]
	batches  int64
	total    int
	balances map[int]int
}

func (c *teller) work(random *rand.Rand) error {
	var body strings.Builder
	for row := range ledgerRows {
		account, cents := 1000*c.number+random.IntN(100), random.IntN(10)
		c.total, c.balances[account] = c.total+cents, cents
		fmt.Fprintf(&body, `{"id":"%d-%d-%d","account":%d,"cents":%d}`+"\n", c.number, c.batches, row, account, cents)
	}
	c.batches++
	message := broker.Message{Key: fmt.Append(nil, c.number), Value: []byte(body.String())}
	if err := c.broker.Publish(c.ctx, c.topic, slices.Values([]broker.Message{message, message})); err != nil {
		return err
	}
	for i, pipeline := range []string{"plain", "once", "posted", "once"} {
		if err := c.post(pipeline, fmt.Sprint(c.number, c.batches, i), body.String()+"oops"); err != nil {
			return err
		}
	}
	return nil
}

func (c *teller) post(pipeline, key, body string) error {
	for ; c.ctx.Err() == nil; time.Sleep(pollInterval) {
		switch status, reply := c.try(pipeline, key, body); {
		case status == http.StatusOK && strings.HasPrefix(reply, fmt.Sprintf(`{"accepted":%d,"rejected":1,"errors":[{"reason":`, ledgerRows)):
			return nil
		case status != 0 && status != http.StatusTooManyRequests:
			return fmt.Errorf("pipeline %s replied %d %s", pipeline, status, reply)
		}
	}
	return c.ctx.Err()
}

// try returns 0 if there was no whole reply.
func (c *teller) try(pipeline, key, body string) (status int, reply string) {
	url := c.url.Load()
	if url == nil {
		return 0, ""
	}
	request, err := http.NewRequestWithContext(c.ctx, http.MethodPost, *url+"/v1/pipelines/"+pipeline+"/events", strings.NewReader(body))
	if err != nil {
		return -1, err.Error()
	}
	request.Header.Set("Idempotency-Key", key)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, ""
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, ""
	}
	return response.StatusCode, string(text)
}

func TestPostsUpsertsAndDedupeAreExactThroughSIGKILL(t *testing.T) {
	t.Parallel()
	s := newSite(t, broker.Kinds()[0], ledgers)
	var (
		url     atomic.Pointer[string]
		done    atomic.Bool
		clients errgroup.Group
		tellers []*teller
	)
	defer done.Store(true)
	for number := range 4 {
		c := &teller{site: s, number: number, url: &url, balances: map[int]int{}}
		tellers = append(tellers, c)
		clients.Go(func() (err error) {
			for random := rand.New(rand.NewPCG(*seed, uint64(number))); err == nil && !done.Load(); {
				err = c.work(random)
			}
			done.Store(true)
			return err
		})
	}
	random, p := rand.New(rand.NewPCG(*seed, 9)), s.start()
	for range *kills / 3 {
		before := p.status().Consumed
		url.Store(&p.URL)
		p.eventually("a commit", func() bool { return done.Load() || p.status().Consumed > before })
		time.Sleep(time.Duration(20+random.IntN(60)) * time.Millisecond)
		url.Store(nil) // Another test may be given the port.
		p.Kill()
		p = s.start()
	}
	url.Store(&p.URL)
	done.Store(true)
	check(t, clients.Wait())
	expectLedgers(p, tellers)
	p.stop()
}

func expectLedgers(p *process, tellers []*teller) {
	var batches int64
	var total, accounts, balance, weighted int
	for _, c := range tellers {
		batches, total = batches+c.batches, total+c.total
		for account, cents := range c.balances {
			accounts, balance, weighted = accounts+min(cents, 1), balance+cents, weighted+account*cents
		}
	}
	p.committed(2 * ledgerRows * batches)
	for name, want := range map[string]int64{"plain": ledgerRows + 1, "posted": ledgerRows + 1, "once": 2 * (ledgerRows + 1), "main": 2 * ledgerRows} {
		got, err := p.Pipeline(p.ctx, name)
		if err != nil || got.Consumed != want*batches || got.Applied+got.DeadLettered+got.Skipped != got.Consumed {
			p.t.Errorf("after %d batches, pipeline %s has %+v (%v)", batches, name, got, err)
		}
	}
	p.expect("SELECT (SELECT sum(cents) FROM plain), (SELECT sum(cents) FROM once), count() FROM system.dead_letters", fmt.Sprintf("%d\t%[1]d\t%d", total, 4*batches))
	for _, table := range []string{"posted", "read"} {
		p.expect(fmt.Sprintf("SELECT count(), sum(account * cents), (SELECT sum(cents) FROM %s_sum) FROM %[1]s", table), fmt.Sprintf("%d\t%d\t%d", accounts, weighted, balance))
	}
}
