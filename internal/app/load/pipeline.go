package load

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/client"
	"github.com/mergesink/mergesink/internal/base/retry"
)

const (
	// keyLifetime is how long a load can be repeated safely. The service stores a row for each
	// chunk's key during that time.
	keyLifetime = 365 * 24 * time.Hour
	// retryTime is how long a post is retried. It outlasts a restart of the service, or a wait for
	// merges.
	retryTime = 2 * time.Minute
	// requestTime bounds one request. It is twice as long as the service waits for a commit.
	requestTime = time.Minute
	// maxReplyBytes is far above the size of any receipt. The bound is needed because the address
	// may belong to some other server.
	maxReplyBytes = 4 << 20
)

var errKeyReused = errors.New("the key was used with another body")

// pipeline is one pipeline of a running service.
type pipeline struct {
	url *url.URL
	log io.Writer
}

// transientError is a failure that may go away. pause is how long to wait before the next try.
type transientError struct {
	error
	pause time.Duration
}

// permanentError is a refusal that the same request would get again.
type permanentError struct{ error }

func (l permanentError) Unwrap() error { return l.error }

func (p pipeline) input(ctx context.Context) (in api.Input, err error) {
	if _, err = call(ctx, http.MethodGet, p.url, nil, nil, &in); err == nil && in.Format == "" {
		err = fmt.Errorf("%s does not describe the pipeline; check that --url names the root of a mergesink service", p.url.Host)
	}
	return in, err
}

// post sends a body, and retries transient failures for up to retryTime. The idempotency key makes
// the retries safe.
func (p pipeline) post(ctx context.Context, key string, body []byte) (receipt batcher.Receipt, err error) {
	header := http.Header{"Idempotency-Key": {key}, "Idempotency-Key-Lifetime": {strconv.Itoa(int(keyLifetime.Seconds()))}}
	for start, first := time.Now(), true; ; first = false {
		reply, err := call(ctx, http.MethodPost, p.url.JoinPath("events"), header, body, &receipt)
		trouble, again := errors.AsType[transientError](err)
		if !again || ctx.Err() != nil || time.Since(start) > retryTime {
			receipt.Repeated = reply.Get("Idempotent-Replayed") == "true"
			return receipt, err
		} else if first {
			fmt.Fprintf(p.log, "trying again for up to %.0f minutes: %v\n", retryTime.Minutes(), err)
		}
		retry.Sleep(ctx, trouble.pause)
	}
}

// call makes one request, and decodes the JSON of a successful reply into result.
func call(ctx context.Context, method string, address *url.URL, header http.Header, body []byte, result any) (http.Header, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	response, err := client.Do(ctx, method, address, header, bytes.NewReader(body))
	if errors.Is(err, client.ErrSetup) {
		return nil, permanentError{err}
	} else if err != nil {
		return nil, transientError{err, time.Second}
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return nil, transientError{fmt.Errorf("the reply from %s is cut short: %w", address.Host, err), time.Second}
	} else if response.StatusCode == http.StatusOK && json.Unmarshal(reply, result) == nil {
		return response.Header, nil
	}
	return nil, refusal(response, reply)
}

// refusal returns the error for a reply that is not a success, marked as transient or permanent if
// its status tells which.
func refusal(response *http.Response, reply []byte) error {
	var said struct{ Error string }
	err := client.Stranger(response)
	if json.Unmarshal(reply, &said) == nil && said.Error != "" {
		err = errors.New(strings.Map(printable, said.Error))
	}
	switch response.StatusCode {
	case http.StatusUnprocessableEntity:
		return errKeyReused
	case http.StatusRequestEntityTooLarge:
		if rest, ok := strings.CutPrefix(err.Error(), batcher.ErrTooLarge.Error()); ok {
			return permanentError{fmt.Errorf("%w%s", batcher.ErrTooLarge, rest)}
		}
		return permanentError{errors.New("a row is too long for the service; shorten it, or raise memory_limit or the limit of a proxy")}
	case http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusUnsupportedMediaType, http.StatusNotImplemented:
		return permanentError{err}
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		seconds, unknown := strconv.Atoi(response.Header.Get("Retry-After"))
		if unknown != nil {
			seconds = 1
		}
		return transientError{err, min(max(time.Duration(seconds)*time.Second, 10*time.Millisecond), retryTime)}
	}
	return err
}
