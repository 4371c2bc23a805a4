package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/internal/base/retry"
)

const (
	// requestTimeout is how long a broker has to answer, beyond any wait that the request asks for.
	requestTimeout = 10 * time.Second
	// overdueAfter is the silence after which a broker may be frozen or cut off. The request goes
	// on, but the source starts to look for another way to the same answer.
	overdueAfter = 500 * time.Millisecond
	// maxHedges bounds the copies of one metadata request that are sent while the answer is overdue.
	maxHedges = 5
)

var errSilent = errors.New("it did not answer in time")

// unreachableError is the failure of a whole request, as opposed to an error in its answer.
type unreachableError struct {
	node  int32
	cause error
}

func (e unreachableError) Error() string {
	return fmt.Sprintf("cannot reach Kafka broker %d at its advertised address: %v", e.node, e.cause)
}

func (e unreachableError) Unwrap() error { return e.cause }

// ask sends one request to one broker, which may delay its answer for up to wait. While the answer is
// overdue, ask has the run refresh its metadata, so that a new leader is found long before the request
// times out.
func (r *kafkaRun) ask(ctx context.Context, node int32, request kmsg.Request, wait time.Duration) (kmsg.Response, error) {
	ctx, cancel := context.WithTimeout(ctx, wait+requestTimeout)
	defer cancel()
	watchdog := time.AfterFunc(wait+overdueAfter, func() {
		for ctx.Err() == nil {
			r.stale.raise()
			retry.Sleep(ctx, overdueAfter)
		}
	})
	defer watchdog.Stop()
	response, err := r.client.Broker(int(node)).Request(ctx, request)
	if err != nil {
		return nil, unreachableError{node, orSilent(err)}
	}
	return response, nil
}

// orSilent returns errSilent if err is an expired deadline, and otherwise err.
func orSilent(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return errSilent
	}
	return err
}

// askMetadata returns the first answer from any broker. Whenever the answer is overdue it sends
// the request again, and the client gives each copy to the next broker in turn.
func (r *kafkaRun) askMetadata(ctx context.Context, topics []kmsg.MetadataRequestTopic) (*kmsg.MetadataResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	type result struct {
		response *kmsg.MetadataResponse
		err      error
	}
	results := make(chan result, maxHedges)
	send := func() {
		request := kmsg.NewPtrMetadataRequest()
		request.Topics = topics
		response, err := request.RequestWith(ctx, r.client)
		results <- result{response, err}
	}
	overdue := time.NewTicker(overdueAfter)
	defer overdue.Stop()
	go send()
	var failure error
	for sent, failed := 1, 0; failed < sent; {
		select {
		case <-overdue.C:
			if sent < maxHedges {
				sent++
				go send()
			}
		case result := <-results:
			if result.err == nil {
				return result.response, nil
			}
			failed++
			failure = cmp.Or(failure, orSilent(result.err))
		}
	}
	return nil, failure
}
