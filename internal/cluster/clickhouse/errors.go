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
	// CodeHeader marks a reply as an error of ClickHouse's own.
	CodeHeader = "X-ClickHouse-Exception-Code"
	// maxErrorBytes keeps the cause of ClickHouse's message, and drops the statement that it may go on to quote.
	maxErrorBytes = 1024
)

// ClickHouse's codes for errors.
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
	// LoginCodes are of an unknown user, and of a wrong or missing password.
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

type notStored struct{ error }

func (n notStored) Is(target error) bool { return target == ErrNotStored }
func (n notStored) Unwrap() error        { return n.error }

// NotStored marks an error with [ErrNotStored], and keeps its text.
func NotStored(err error) error { return notStored{err} }

// precedesWriting reports whether a request failed before the server could begin to write.
func precedesWriting(err error) bool {
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "dial" {
		return true
	}
	code := codeOf(err)
	return slices.Contains(LoginCodes, code) || slices.Contains([]int{codeThrowIf, codeAccessDenied, codeNoTable, codeNoDatabase}, code)
}

// serverError is a reply that is not a result.
type serverError struct {
	code    int // ClickHouse's, or 0 if the reply is not its own.
	message string
}

func (e *serverError) Error() string { return e.message }

func codeOf(err error) int {
	if e, ok := errors.AsType[*serverError](err); ok {
		return e.code
	}
	return 0
}

func blamesStatement(err error) bool { return slices.Contains(statementCodes, codeOf(err)) }

func readError(resp *http.Response, login Login) error {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, maxErrorBytes)) // The status says enough without it.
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
	case e.code == 0: // What is not ClickHouse may echo the request's headers, so its text is not passed on.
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
	if advice := transportAdvice(err); advice != "" {
		return fmt.Errorf("%w; %s", err, advice)
	}
	return err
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
