package forward

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// maxErrorBytes is the most that ClickHouse writes for an error that follows rows.
const maxErrorBytes = 16 << 10

// outageCodes are ClickHouse's error codes for a shard or a Keeper that did not answer the queried
// replica.
var outageCodes = []int{198, 209, 210, 279, 369, 519, 999}

// unreachable returns the error for a failed exchange with the cluster. If ctx has ended, it returns
// ctx's error instead.
func unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	// err is not wrapped, so that a dial's timeout is not mistaken for the statement's own deadline.
	return fault.New(fault.Unreachable, "the ClickHouse cluster cannot be read: %v; try again shortly", err)
}

// refusalIn returns the error in a reply that holds no result.
func refusalIn(reply *http.Response) error {
	// If the body cannot be read, the status is enough for an error.
	body, _ := io.ReadAll(io.LimitReader(reply.Body, maxErrorBytes))
	if err := parseException(string(body)); err != nil {
		return err
	}
	// A server that is not ClickHouse may echo the service's credentials, so its text is not passed
	// on.
	return fault.New(fault.Unreachable, "the ClickHouse cluster cannot be read: it answered with status %d; try again shortly", reply.StatusCode)
}

// parseException reads `Code: 60. DB::Exception: message. (NAME) (version 1.2)`. It returns nil for any other text.
func parseException(text string) error {
	rest, isException := strings.CutPrefix(strings.TrimSpace(strings.ToValidUTF8(text, "")), "Code: ")
	digits, message, _ := strings.Cut(rest, ". ")
	number, err := strconv.Atoi(digits)
	if !isException || err != nil {
		return nil //nolint:nilerr // The text is no exception.
	}
	message, name := cutName(strings.TrimPrefix(message, "DB::Exception: "))
	switch {
	// The refused credentials are the service's. Passing the code on would make a client doubt its
	// own.
	case slices.Contains(clickhouse.LoginCodes, number):
		return fault.New(fault.Unreachable, `the ClickHouse cluster refused this service's credentials; check "read_user" and "read_password"`)
	case slices.Contains(outageCodes, number):
		return fault.New(fault.Unreachable, "a part of the ClickHouse cluster cannot be read: %s", message)
	}
	return fault.New(fault.Code{Number: number, Name: name}, "%s", message)
}

// cutName splits the name of the error code off the end of a message, and drops the server's version.
func cutName(message string) (rest, name string) {
	if at := strings.LastIndex(message, " (version "); at >= 0 {
		message = message[:at]
	}
	if at := strings.LastIndex(message, " ("); at >= 0 && strings.HasSuffix(message, ")") {
		if name := message[at+2 : len(message)-1]; name == strings.ToUpper(name) {
			return message[:at], name
		}
	}
	return message, fault.Unknown.Name
}
