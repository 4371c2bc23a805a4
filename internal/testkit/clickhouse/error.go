package clickhouse

import (
	"regexp"
	"strconv"
)

// Error is ClickHouse's refusal of a statement.
type Error struct {
	// Code is ClickHouse's number for the error, such as 60 for an unknown table. It is 0 if there was none.
	Code int
	// Message is the whole text that ClickHouse gave.
	Message string
}

func (e *Error) Error() string { return e.Message }

var errorCode = regexp.MustCompile(`Code: (\d+)`)

func parseError(message string) *Error {
	e := &Error{Message: message}
	if match := errorCode.FindStringSubmatch(message); match != nil {
		e.Code, _ = strconv.Atoi(match[1])
	}
	return e
}
