package connect

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"
)

const (
	// issuerTimeout bounds a request for credentials, which holds up a broker's connection.
	issuerTimeout = 10 * time.Second
	// issuerRest keeps a client that reconnects in a loop from flooding an issuer that refuses it.
	issuerRest = 2 * time.Second
	// maxReply is far above any token.
	maxReply = 1 << 20
)

// unobtainable is a failure to get credentials, which is not the broker's doing.
type unobtainable struct{ error }

// renewing keeps what issue returns for half of its life, and for the rest if issue then fails.
func renewing[T any](issue func(context.Context) (T, time.Time, error)) func(context.Context) (T, error) {
	var (
		mu               sync.Mutex
		held             T
		renewAt, expires time.Time
		failure          error
	)
	return func(ctx context.Context) (T, error) {
		mu.Lock()
		defer mu.Unlock()
		if now := time.Now(); !now.Before(renewAt) {
			if fresh, until, err := issue(ctx); err == nil {
				held, expires, renewAt, failure = fresh, until, now.Add(until.Sub(now)/2), nil
			} else {
				renewAt, failure = time.Now().Add(issuerRest), unobtainable{err}
			}
		}
		if time.Now().Before(expires) {
			return held, nil
		}
		return held, failure
	}
}

// call is one request to an issuer of credentials.
type call struct {
	method, url string
	header      http.Header
	form        url.Values
	tls         *tls.Config
	direct      bool // The issuer is on this machine, so never behind a proxy.
}

// errorCode finds the code of an OAuth or AWS error.
var errorCode = regexp.MustCompile(`"error"\s*:\s*"((?:invalid|unauthorized|unsupported|access)_[a-z_]{1,20})"|<Code>([A-Za-z]{1,40})</Code>`)

// do follows no redirect, which would take the credentials elsewhere.
func (c call) do(ctx context.Context) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, issuerTimeout)
	defer cancel()
	request, err := c.request(ctx)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{TLSClientConfig: c.tls, DisableKeepAlives: true}
	if !c.direct {
		transport.Proxy = http.ProxyFromEnvironment
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", request.URL.Host, advise(err, TLSAdvice(err)))
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if err != nil || response.StatusCode == http.StatusOK {
		return body, err
	}
	code := ""
	if match := errorCode.FindSubmatch(body); match != nil {
		code = fmt.Sprintf(" (%s%s)", match[1], match[2])
	}
	return nil, fmt.Errorf("%s answered HTTP %d%s", request.URL.Host, response.StatusCode, code)
}

func (c call) request(ctx context.Context) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, c.method, c.url, strings.NewReader(c.form.Encode()))
	if err != nil {
		return nil, errors.New("its address is not a URL")
	}
	if c.header != nil {
		request.Header = c.header
	}
	if c.form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	return request, nil
}
