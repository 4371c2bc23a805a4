package clickhouse

import (
	"regexp"
	"strconv"
)

// Error is ClickHouse's refusal of a statement.
type Error struct {
	Code    int    // ClickHouse's number for it, such as 60 for an unknown table; 0 if it gave none.
	Message string // In full, as ClickHouse gave it.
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
