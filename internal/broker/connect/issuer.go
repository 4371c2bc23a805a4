package connect

import (
	"bytes"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"regexp"
)

// maxReply bounds the reply of an issuer, which is a service that gives out credentials. The bound is
// far above the size of any token.
const maxReply = 1 << 20

// issuerError is a failed request to an issuer of credentials. Its text holds no secret, unlike the
// errors of the OAuth and AWS libraries, which quote the issuer's reply.
type issuerError struct{ error }

// issuerClient returns the HTTP client through which a library reaches an issuer across the network.
func issuerClient(settings *tls.Config) *http.Client {
	transport := &http.Transport{TLSClientConfig: settings, DisableKeepAlives: true, Proxy: http.ProxyFromEnvironment}
	return &http.Client{Transport: issuerTransport{transport}}
}

// localIssuerClient is like issuerClient for an issuer on this machine, which no proxy can reach.
func localIssuerClient() *http.Client {
	return &http.Client{Transport: issuerTransport{&http.Transport{DisableKeepAlives: true}}}
}

// issuerTransport turns every reply but 200 into an issuerError. That includes a redirect, which
// would take the credentials elsewhere.
type issuerTransport struct{ next http.RoundTripper }

// errorCode finds the code of an OAuth or AWS error.
var errorCode = regexp.MustCompile(`"error"\s*:\s*"((?:invalid|unauthorized|unsupported|access)_[a-z_]{1,20})"|<Code>([A-Za-z]{1,40})</Code>`)

func (t issuerTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.next.RoundTrip(request)
	if err != nil {
		return nil, issuerError{fmt.Errorf("cannot reach %s: %w", request.URL.Host, Advise(err, TLSAdvice(err)))}
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	response.Body.Close()
	if err != nil {
		return nil, issuerError{fmt.Errorf("cannot read the answer of %s: %w", request.URL.Host, err)}
	}
	if response.StatusCode != http.StatusOK {
		code := ""
		if match := errorCode.FindSubmatch(body); match != nil {
			code = fmt.Sprintf(" (%s%s)", match[1], match[2])
		}
		return nil, issuerError{fmt.Errorf("%s answered HTTP %d%s", request.URL.Host, response.StatusCode, code)}
	}
	// Some issuers label JSON as text/plain, which the OAuth library would parse as a form.
	if json.Valid(body) {
		response.Header.Set("Content-Type", "application/json")
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}
