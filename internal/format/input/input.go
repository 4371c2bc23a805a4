// Package input reads the data of INSERT ... FORMAT into blocks, in bounded memory.
//
// Unlike a pipeline, which sets bad rows aside, it stops at the first one and says where it is.
package input

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

const (
	// A block ends at either size. Larger ones would leave the cache before they are stored.
	blockRows  = 8192
	blockBytes = 1 << 20
	// maxRowBytes keeps a quote that is never closed from taking all the data into memory.
	maxRowBytes = 16 << 20
)

// Emit takes some rows, which are valid only during the call. For each field, absent lists the
// rows that leave it to its column's default; they hold the type's default.
type Emit func(b *column.Block, absent [][]uint32) error

// Hold is told how many bytes a reader holds, if that is up to the data, and may refuse them.
type Hold func(bytes int) error

// header says which lines come before the rows.
type header uint8

const (
	optionalHeader header = iota
	withNames
	withNamesAndTypes
)

type format struct {
	name, alias string
	read        func(io.Reader, []column.Field, Emit) error
}

var formats = []format{
	{"TabSeparated", "TSV", separatedBy(cutTSV, optionalHeader)},
	{"TabSeparatedWithNames", "TSVWithNames", separatedBy(cutTSV, withNames)},
	{"TabSeparatedWithNamesAndTypes", "TSVWithNamesAndTypes", separatedBy(cutTSV, withNamesAndTypes)},
	{"CSV", "", separatedBy(cutCSV, optionalHeader)},
	{"CSVWithNames", "", separatedBy(cutCSV, withNames)},
	{"CSVWithNamesAndTypes", "", separatedBy(cutCSV, withNamesAndTypes)},
	{"JSONEachRow", "NDJSON", jsonRows(false)},
	{"JSONCompactEachRow", "", jsonRows(true)},
}

// Read emits the rows of data, which is in the named format, with a column for each field.
func Read(name string, data io.Reader, fields []column.Field, hold Hold, emit Emit) error {
	if strings.EqualFold(name, "Native") {
		return readNative(data, fields, hold, emit)
	}
	var names []string
	for _, f := range formats {
		if strings.EqualFold(name, f.name) || strings.EqualFold(name, f.alias) {
			return f.read(Unmarked(data), fields, emit)
		}
		names = append(names, f.name)
	}
	return fault.New(fault.UnknownFormat, "INSERT cannot read the format %q; use one of %s, Native, Values", name, strings.Join(names, ", "))
}

// Unmarked removes a byte-order mark, and converts from UTF-16 if the mark is that of UTF-16.
func Unmarked(data io.Reader) io.Reader {
	return transform.NewReader(data, unicode.BOMOverride(transform.Nop))
}

// eachRecord visits what split cuts from data. A failed read is reported as such, and not as
// the broken row that it leaves.
func eachRecord(data io.Reader, split bufio.SplitFunc, visit func(record []byte) error) error {
	scanner := bufio.NewScanner(data)
	scanner.Buffer(make([]byte, 64<<10), maxRowBytes)
	scanner.Split(split)
	for scanner.Scan() && scanner.Err() == nil {
		if err := visit(scanner.Bytes()); err != nil {
			return err
		}
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return fault.New(fault.LimitExceeded, "a row may have at most %d MiB; look for a quote or a bracket that is never closed", maxRowBytes>>20)
	}
	return scanner.Err()
}

func badRow(row int64, format string, args ...any) error {
	return fmt.Errorf("row %d: %w", row, fault.New(fault.IncorrectData, format, args...))
}

// wrongWidth gives general advice, unless there is a hint at the cause.
func wrongWidth(row int64, values, columns int, hint string) error {
	hint = cmp.Or(hint, "check the format and its separator, or list the columns after the table's name")
	return badRow(row, "it has %d values for %d columns; %s", values, columns, hint)
}
