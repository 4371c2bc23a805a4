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
	// keyLifetime is how long a load can be repeated safely. Each chunk's key takes a row for so long.
	keyLifetime = 365 * 24 * time.Hour
	// patience outlasts a restart of the service, or a spell of merging.
	patience = 2 * time.Minute
	// requestTime is twice what the service allows a commit.
	requestTime = time.Minute
	// maxReplyBytes is far above any receipt. The server may not be ours.
	maxReplyBytes = 4 << 20
)

var errKeyReused = errors.New("the key was used with another body")

// pipeline is one pipeline of a running service.
type pipeline struct {
	url *url.URL
	log io.Writer
}

// passing marks an error that may go away.
type passing struct {
	error
	pause time.Duration
}

// lasting marks a refusal that the same request would meet again.
type lasting struct{ error }

func (l lasting) Unwrap() error { return l.error }

func (p pipeline) input(ctx context.Context) (in api.Input, err error) {
	if _, err = call(ctx, http.MethodGet, p.url, nil, nil, &in); err == nil && in.Format == "" {
		err = fmt.Errorf("%s does not describe the pipeline; check that --url names the root of a mergesink service", p.url.Host)
	}
	return in, err
}

// post tries until the service takes the body. The key makes that safe.
func (p pipeline) post(ctx context.Context, key string, body []byte) (receipt batcher.Receipt, err error) {
	header := http.Header{"Idempotency-Key": {key}, "Idempotency-Key-Lifetime": {strconv.Itoa(int(keyLifetime.Seconds()))}}
	for start, first := time.Now(), true; ; first = false {
		reply, err := call(ctx, http.MethodPost, p.url.JoinPath("events"), header, body, &receipt)
		trouble, again := errors.AsType[passing](err)
		if !again || ctx.Err() != nil || time.Since(start) > patience {
			receipt.Repeated = reply.Get("Idempotent-Replayed") == "true"
			return receipt, err
		} else if first {
			fmt.Fprintf(p.log, "trying again for up to %.0f minutes: %v\n", patience.Minutes(), err)
		}
		retry.Sleep(ctx, trouble.pause)
	}
}

func call(ctx context.Context, method string, address *url.URL, header http.Header, body []byte, result any) (http.Header, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	response, err := client.Do(ctx, method, address, header, bytes.NewReader(body))
	if errors.Is(err, client.ErrSetup) {
		return nil, lasting{err}
	} else if err != nil {
		return nil, passing{err, time.Second}
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return nil, passing{fmt.Errorf("the reply from %s is cut short: %w", address.Host, err), time.Second}
	} else if response.StatusCode == http.StatusOK && json.Unmarshal(reply, result) == nil {
		return response.Header, nil
	}
	return nil, refusal(response, reply)
}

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
			return lasting{fmt.Errorf("%w%s", batcher.ErrTooLarge, rest)}
		}
		return lasting{errors.New("a row is too long for the service; shorten it, or raise memory_limit or the limit of a proxy")}
	case http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusUnsupportedMediaType, http.StatusNotImplemented:
		return lasting{err}
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		seconds, unknown := strconv.Atoi(response.Header.Get("Retry-After"))
		if unknown != nil {
			seconds = 1
		}
		return passing{err, min(max(time.Duration(seconds)*time.Second, 10*time.Millisecond), patience)}
	}
	return err
}
