package input

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/value/text"
)

// separated turns the records of CSV or TSV into blocks.
type separated struct {
	record
	fields []column.Field
	header header
	emit   Emit

	// slots holds, for each cell of a row, the index of its field, or -1 if the cell is skipped.
	slots []int
	// omitted lists the fields that the header does not name.
	omitted []int
	// named is true if the data began with a line of names.
	named bool
	// records counts the records so far, including the header's lines. Skipped blank lines do not count.
	records int64
	// row is the number of the current row of data, from 1.
	row int64

	// block and absent hold the rows since the last flush, as [Emit] takes them.
	block  *column.Block
	absent [][]uint32
	// bytes is the size of the input since the last flush.
	bytes int
}

// separatedBy returns the function that reads one format of the CSV or TabSeparated family.
func separatedBy(cut cutter, h header) func(io.Reader, []column.Field, Emit) error {
	return func(data io.Reader, fields []column.Field, emit Emit) error {
		s := &separated{fields: fields, header: h, emit: emit, block: column.NewBlock(fields), absent: make([][]uint32, len(fields))}
		s.slots = slicex.UpTo(len(fields))
		split := func(data []byte, atEnd bool) (int, []byte, error) {
			s.record = record{cells: s.cells[:0], decoded: s.decoded[:0]}
			if size := cut(&s.record, data, atEnd); size > 0 {
				return size, data[:size], nil
			}
			return 0, nil, nil
		}
		if err := eachRecord(data, split, s.addRecord); err != nil {
			return err
		}
		return s.flush()
	}
}

// addRecord handles the record that was just cut: a blank line, a line of the header, or a row.
func (s *separated) addRecord(line []byte) error {
	if s.problem != "" {
		return badRow(s.row+1, "%s", s.problem)
	}
	if len(s.slots) > 1 && (s.isBlank() || s.isEmptySheetRow()) {
		return nil
	}
	switch s.records++; {
	case s.records == 1 && (s.header >= withNames || s.looksLikeNames()):
		return s.readNames()
	case s.records == 2 && s.header == withNamesAndTypes:
		return s.checkTypes()
	case s.records == 2 && s.header == optionalHeader && s.named && s.checkTypes() == nil:
		return nil
	}
	if err := s.addRow(); err != nil {
		return err
	}
	s.bytes += len(line)
	if s.block.Rows < blockRows && s.bytes < blockBytes {
		return nil
	}
	return s.flush()
}

// isEmptySheetRow reports whether a file with a header has only separators in this line, as a
// spreadsheet writes for an empty row. The line is a real row if it has empty strings in quotes,
// or if every column can be empty: databases export a row of NULLs that way.
func (s *separated) isEmptySheetRow() bool {
	if !s.named && s.header == optionalHeader {
		return false
	}
	hasValue := func(c cell) bool { return len(c.text) > 0 || !s.escapes && !c.empty }
	needsValue := func(field int) bool {
		return field >= 0 && !s.fields[field].Type.Nullable && s.fields[field].Type.Kind != column.String
	}
	return !slices.ContainsFunc(s.cells, hasValue) && slices.ContainsFunc(s.slots, needsValue)
}

func (s *separated) addRow() error {
	s.row++
	if len(s.cells) != len(s.slots) {
		return wrongWidth(s.row, len(s.cells), len(s.slots), s.separatorHint())
	}
	for i, field := range s.slots {
		if field < 0 {
			continue
		}
		if err := s.addCell(field, s.cells[i]); err != nil {
			return fmt.Errorf("row %d, column %q: %w", s.row, s.fields[field].Name, err)
		}
	}
	for _, field := range s.omitted {
		s.leaveOut(field)
	}
	s.block.Rows++
	return nil
}

func (s *separated) addCell(field int, c cell) error {
	switch v := s.block.Columns[field]; {
	case c.null && v.Type.Nullable:
		v.AppendDefault()
	case c.null || c.empty:
		s.leaveOut(field)
	case len(c.text) == 0 && v.Type.IsNumber() && !v.Type.Nullable: // ClickHouse reads an empty number as 0.
		return text.Statement.Read(v, []byte("0"))
	case v.Type.Layout() == column.Nested: // The strings in a nested value are quoted and escaped as in SQL.
		return text.Statement.Read(v, c.text)
	default:
		return text.Statement.Read(v, s.unescaped(c))
	}
	return nil
}

// leaveOut marks a field as absent in the current row.
func (s *separated) leaveOut(field int) {
	s.block.Columns[field].AppendDefault()
	s.absent[field] = append(s.absent[field], uint32(s.block.Rows))
}

func (s *separated) flush() error {
	if s.block.Rows == 0 {
		return nil
	}
	err := s.emit(s.block, s.absent)
	s.block.Reset()
	for i := range s.absent {
		s.absent[i] = s.absent[i][:0]
	}
	s.bytes = 0
	return err
}

// looksLikeNames reports whether the first record is a header although the format promises none.
func (s *separated) looksLikeNames() bool {
	known := 0
	for _, c := range s.cells {
		if slices.ContainsFunc(s.fields, func(f column.Field) bool { return f.Name == string(c.text) }) {
			known++
		}
	}
	return known == len(s.cells) || known == len(s.fields)
}

func badHeader(format string, args ...any) error {
	return fmt.Errorf("the header: %w", fault.New(fault.IncorrectData, format, args...))
}

// readNames matches the names of the header to the fields, and sets s.slots.
func (s *separated) readNames() error {
	var unknown []string
	s.named, s.slots = true, s.slots[:0]
	for _, c := range s.cells {
		if bytes.ContainsAny(c.text, "\r\x00") {
			return badHeader("it has control characters; save the data as UTF-8, with LF or CRLF after each line")
		}
		name := string(s.unescaped(c))
		field := s.fieldNamed(name)
		if field < 0 {
			unknown = append(unknown, name)
		} else if slices.Contains(s.slots, field) {
			return badHeader("it names column %q twice; remove one", name)
		}
		s.slots = append(s.slots, field)
	}
	return s.checkUnknown(unknown)
}

// fieldNamed returns the index of a field, or -1. An exact match wins over one that ignores case and outer spaces.
func (s *separated) fieldNamed(name string) int {
	if at := slices.IndexFunc(s.fields, func(f column.Field) bool { return f.Name == name }); at >= 0 {
		return at
	}
	return slices.IndexFunc(s.fields, func(f column.Field) bool { return strings.EqualFold(f.Name, strings.TrimSpace(name)) })
}

// checkUnknown sets s.omitted, and checks the header's names that match no field. Such names are allowed, unless
// no name matches at all, or one looks like a misspelling of an omitted field.
func (s *separated) checkUnknown(unknown []string) error {
	var unfilled []string
	for i, f := range s.fields {
		if !slices.Contains(s.slots, i) {
			s.omitted, unfilled = append(s.omitted, i), append(unfilled, f.Name)
		}
	}
	if len(unfilled) == len(s.fields) {
		hint := cmp.Or(s.separatorHint(), "check the format and its separator, and that the names are on the first line")
		if s.escapes && strings.HasPrefix(unknown[0], `"`) {
			hint = "quotes mean nothing in TabSeparated; save it as CSV, or send it to a pipeline with format: tsv"
		}
		return badHeader("%.60q names none of the columns (%.200s); %s", unknown[0], strings.Join(unfilled, ", "), hint)
	}
	for _, name := range unknown {
		if suggestion := fault.Suggest(name, unfilled); suggestion != "" {
			return badHeader("the table has no column %.60q%s", name, suggestion)
		}
	}
	return nil
}

// checkTypes checks that the current record names the type of each field.
func (s *separated) checkTypes() error {
	if len(s.cells) != len(s.slots) {
		return badHeader("it has %d types for %d names; give one for each", len(s.cells), len(s.slots))
	}
	for i, field := range s.slots {
		if field < 0 {
			continue
		}
		f, name := s.fields[field], string(s.unescaped(s.cells[i]))
		if t, err := column.ParseType(name); err != nil || !t.Equal(f.Type) {
			return badHeader("column %q is %s, not %.80q; correct the type, or remove the line of types and use WithNames", f.Name, f.Type, name)
		}
	}
	return nil
}
