package clickhouse

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

const (
	// CodeHeader is the HTTP header that carries an error's code. A reply that has it is an error from
	// ClickHouse itself, not from a proxy.
	CodeHeader = "X-ClickHouse-Exception-Code"
	// maxErrorBytes is how much of an error's text is kept. It is enough for the cause, and cuts off
	// the statement that ClickHouse may go on to quote.
	maxErrorBytes = 1024
)

// These are the error codes of ClickHouse that get special handling.
const (
	codeTableExists   = 57
	codeNoTable       = 60
	codeNoDatabase    = 81
	codeOtherColumns  = 122
	codeNotInConfig   = 139
	codeNoKeeper      = 225
	codeTooManyParts  = 252
	codeReplicaExists = 253
	codeOtherMetadata = 342
	codeThrowIf       = 395
	codeAccessDenied  = 497
	codeNoCluster     = 701
)

var (
	// LoginCodes are the error codes for an unknown user, and for a wrong or missing password.
	LoginCodes = []int{192, 193, 194, 516}
	// statementCodes say that the statement does not suit the server or its tables: an unknown name,
	// a wrong type, argument, syntax or setting. Sending it again changes nothing.
	statementCodes = []int{
		6, 8, 10, 16, 20, 36, 42, 43, 44, 46, 47, 48, 50, 53, 56, 60, 62, 63, 70, 80, 81, 115, 122, 139, 164, 169, 342, 344, 386,
		431, 450, 452, 455, 469, 524, 549, 701,
	}
)

var errEmptyReply = errors.New("the reply is empty: check that the address is ClickHouse's")

// ErrNotStored marks a failed insert that is known to have stored nothing, and that never will.
var ErrNotStored = errors.New("not stored")

// markedError has the text of its error, and also matches mark in [errors.Is].
type markedError struct {
	error
	mark error
}

func (e markedError) Is(target error) bool { return target == e.mark }
func (e markedError) Unwrap() error        { return e.error }

// NotStored marks an error with [ErrNotStored], and keeps its text.
func NotStored(err error) error { return markedError{err, ErrNotStored} }

// precedesWriting reports whether a request failed before the server could begin to write.
func precedesWriting(err error) bool {
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "dial" {
		return true
	}
	code := codeOf(err)
	return slices.Contains(LoginCodes, code) || slices.Contains([]int{codeThrowIf, codeAccessDenied, codeNoTable, codeNoDatabase}, code)
}

// serverError is an HTTP reply that holds an error in place of a result.
type serverError struct {
	// code is ClickHouse's error code, or 0 if the reply came from another server, such as a proxy.
	code    int
	message string
}

func (e *serverError) Error() string { return e.message }

func codeOf(err error) int {
	if e, ok := errors.AsType[*serverError](err); ok {
		return e.code
	}
	return 0
}

// isStatementError reports whether ClickHouse refused the statement itself, so that a retry cannot
// help.
func isStatementError(err error) bool { return slices.Contains(statementCodes, codeOf(err)) }

// readError turns a failed reply into a serverError, with advice and without credentials.
func readError(resp *http.Response, login Login) error {
	// If the body cannot be read, the status is enough for an error.
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxErrorBytes))
	e := &serverError{message: strings.Join(strings.Fields(strings.ToValidUTF8(string(body), "")), " ")}
	digits, _, _ := strings.Cut(strings.TrimPrefix(e.message, "Code: "), ".")
	if resp.Header.Get(CodeHeader) != "" || strings.HasPrefix(e.message, "Code: ") {
		e.code, _ = strconv.Atoi(cmp.Or(resp.Header.Get(CodeHeader), digits))
	}
	switch {
	case slices.Contains(LoginCodes, e.code) || resp.StatusCode == http.StatusUnauthorized:
		e.message = fmt.Sprintf(`the server refused the credentials of %q; check "user" and "password"`, cmp.Or(login.User, "default"))
	case e.code == codeAccessDenied:
		e.message += "; grant that to the user"
	// A server that is not ClickHouse may echo the request's headers, which hold the password, so its
	// text is not passed on.
	case e.code == 0:
		e.message = fmt.Sprintf("the server answered with status %d%s", resp.StatusCode, statusAdvice(resp.StatusCode, e.message))
	}
	return e
}

const adviceNative = "that is the port of the native protocol; use the HTTP port, usually 8123, or 8443 with https"

func statusAdvice(status int, body string) string {
	switch {
	case strings.Contains(body, "is for clickhouse-client"):
		return "; " + adviceNative
	case strings.Contains(body, "HTTPS"):
		return "; the port speaks TLS, so start the address with https://"
	case status/100 == 3:
		return "; redirects are not followed, so give the replica's own address"
	case status/100 == 5:
		return ""
	}
	return "; check that the address is ClickHouse's HTTP interface"
}

// explain adds the likely fix to a failed exchange, and drops its URL, which holds the statement.
func explain(err error) error {
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	return connect.Advise(err, transportAdvice(err))
}

func transportAdvice(err error) string {
	switch {
	case errors.Is(err, http.ErrSchemeMismatch):
		return "the port does not speak TLS; start the address with http://, or use the HTTPS port, usually 8443"
	case strings.Contains(err.Error(), "malformed HTTP"):
		return "the port does not speak plain HTTP; start the address with https://, or use the HTTP port, usually 8123"
	case errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET):
		return "the server hung up; if it always does, check the port, and whether it needs https://"
	}
	return connect.TLSAdvice(err)
}
