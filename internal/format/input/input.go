// Package input reads the data of INSERT ... FORMAT into blocks, in bounded memory.
//
// A pipeline sets a bad row aside and goes on. This package stops at the first bad row, and its
// error says where the row is.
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
	// A block ends when it reaches blockRows rows or blockBytes bytes of input. A larger block would drop out of
	// the CPU's cache before it is stored.
	blockRows  = 8192
	blockBytes = 1 << 20
	// maxRowBytes limits one row of text, so that a quote that is never closed cannot pull all the data into
	// memory. It also limits one string in Native.
	maxRowBytes = 16 << 20
)

// Emit receives a block of rows, which is valid only during the call. For each field, absent lists the rows that
// gave no value, so that the caller can fill in the column's default. In b, those rows hold the default of the
// type.
type Emit func(b *column.Block, absent [][]uint32) error

// Hold is called with the number of bytes that the reader holds, as that number grows. An error from it stops the
// read. Only Native calls it, because there the sender chooses the size of a block.
type Hold func(bytes int) error

// header says which lines come before the rows.
type header uint8

const (
	// optionalHeader means that the format promises no header, but one is recognised if it is there.
	optionalHeader header = iota
	withNames
	withNamesAndTypes
)

// format is a text format that INSERT can read.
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

// Read parses data in the named format, and passes its rows to emit in blocks that have a column for each field.
// After an error, the blocks before the bad row may have been emitted.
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

// Unmarked returns data without its byte-order mark. If the mark is that of UTF-16, the text is converted to
// UTF-8.
func Unmarked(data io.Reader) io.Reader {
	return transform.NewReader(data, unicode.BOMOverride(transform.Nop))
}

// eachRecord calls visit for each record that split cuts from data. If reading fails, eachRecord returns that
// error, and does not visit the incomplete record that is left.
func eachRecord(data io.Reader, split bufio.SplitFunc, visit func(record []byte) error) error {
	from := &patientReader{from: data}
	scanner := bufio.NewScanner(from)
	scanner.Buffer(make([]byte, 64<<10), maxRowBytes)
	scanner.Split(func(text []byte, atEnd bool) (int, []byte, error) {
		advance, record, err := split(text, atEnd)
		from.least = len(text) - advance
		return advance, record, err
	})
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

// patientReader joins short reads. A [bufio.Scanner] searches an incomplete record from its start after every
// read, and a decompressor or a network returns a few KiB at a time. If each read doubles the incomplete record
// instead, all the searches together take linear time.
type patientReader struct {
	from io.Reader
	// least is how many bytes the next Read waits for, if they fit.
	least int
	// err is returned once the bytes before it have been.
	err error
}

func (r *patientReader) Read(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	for {
		var size int
		size, r.err = r.from.Read(p[n:])
		n += size
		if size == 0 || r.err != nil || n >= min(r.least, len(p)) {
			return n, nil //nolint:nilerr // The next call returns the error, once these bytes have been used.
		}
	}
}

func badRow(row int64, format string, args ...any) error {
	return fmt.Errorf("row %d: %w", row, fault.New(fault.IncorrectData, format, args...))
}

// wrongWidth returns the error for a row with the wrong number of values. An empty hint is replaced by general
// advice.
func wrongWidth(row int64, values, columns int, hint string) error {
	hint = cmp.Or(hint, "check the format and its separator, or list the columns after the table's name")
	return badRow(row, "it has %d values for %d columns; %s", values, columns, hint)
}
