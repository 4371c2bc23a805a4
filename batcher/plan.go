package batcher

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// plan is a compiled [Config]. It is immutable.
type plan struct {
	pipeline   string
	newDecoder decoderMaker
	fields     []decode.Field
	inputs     []input // The columns that expressions over the fields read.
	targets    []*target
	valueLimit int // Of each program, in bytes.
	batchBytes int

	// placingFields are the fields whose absence files a row under the wrong key, partition or TTL.
	placingFields []int
	// postedHeaders are the request headers that a post passes to _headers, as the pipeline spells them.
	postedHeaders []string

	changeFormat string
	state        *statePlan  // Nil without a state table.
	dedupe       *dedupePlan // Nil without dedupe.

	deadLetters *target // It has only a table.
	requests    *schema.Table
}

// staged reports whether rows wait as [events] until their commit.
func (p *plan) staged() bool { return p.state != nil || p.dedupe != nil }

// leastMessageRoom lets a small batch take a large message.
const leastMessageRoom = 8 << 20

// messageRoom returns how many bytes the rows of a message may take, as fields or for one table.
// A message is never split between commits, so this is how far one can take a batch past its limit.
func (p *plan) messageRoom(length int) int { return max(p.batchBytes, leastMessageRoom) + 4*length }

// input is one column of the block that expressions run on.
type input struct {
	field   int
	missing bool      // Not the field's value, but 1 where a row lacked it.
	about   *metadata // Not a field at all.
	sign    bool      // Nor this, which is -1 in a cancel.
}

func (in input) isField() bool { return in == input{field: in.field} }

// newInput returns an empty block of inputs.
func newInput(inputs []input, fields []decode.Field) *column.Block {
	b := &column.Block{}
	for _, in := range inputs {
		t := signType
		switch {
		case in.about != nil:
			t = in.about.Type
		case in.missing:
			t = missingType
		case !in.sign:
			t = fields[in.field].Type
		}
		b.Columns = append(b.Columns, column.NewVector(t))
	}
	return b
}

// target is the way from the inputs to one table.
type target struct {
	table *schema.Table
	where *expr.Node // Nil takes every row.
	// columns has a node for each stored column. That of an AggregateFunction column
	// gives the plain values to add, and fed says which those are.
	columns []*expr.Node
	fed     []bool
	groupBy []*expr.Node // Over the stored columns; nil unless rows are summed as they arrive.
	// numberedTimes are the date and time columns that the mapping fills with a number.
	numberedTimes []numberedTime
}

// planner compiles a Config, and collects all that is wrong with it.
type planner struct {
	plan
	inferring bool             // The fields were not declared.
	conflicts map[string]error // Names that cannot be read, such as inferred fields that have no one type.
	hasState  bool
	stored    map[string]int           // In the second step: the state table's columns, by the expressions that fill them.
	backfills map[string]*backfillPlan // By table.
	errs      []error
	warnings  []ConfigError
}

func compile(c Config) *planner {
	p := &planner{inferring: len(c.Fields) == 0, conflicts: map[string]error{}}
	p.pipeline, p.batchBytes = c.Pipeline, int(cmp.Or(c.Flush.Bytes, defaultBytes))
	p.valueLimit = expr.LimitFor(int64(p.batchBytes))
	p.checkFlush(c.Flush)
	for _, f := range c.Fields {
		p.declare(f)
	}
	if len(c.Into) == 0 {
		p.fail(errors.New("the pipeline fills no table; name one, as in into: [{table: events}]"), "into")
	}
	mappings := make([]*mapping, len(c.Into))
	for i, t := range c.Into {
		mappings[i] = p.parseTarget(t, []string{"into", strconv.Itoa(i)})
	}
	dedupeKey, deleteWhen := p.parse(c.Dedupe.Key, "dedupe", "key"), p.parse(c.Changes.DeleteWhen, "changes", "delete_when")
	if dedupeKey == nil && c.Dedupe.Window != 0 {
		p.fail(errors.New("there is no key; name the field that holds an event's ID"), "dedupe")
	}
	if len(p.errs) == 0 { // What follows would only report their consequences.
		p.bind(c, mappings, dedupeKey, deleteWhen)
	}
	if len(p.errs) == 0 {
		p.findPlacingFields(mappings)
		p.findPostedHeaders(mappings, dedupeKey, deleteWhen)
		p.planBackfills(c, mappings)
		p.newDecoder = p.compileFormat(c.Format)
		p.checkBytesOptions(c)
	}
	deadLetters, err := schema.Parse(systable.DeadLettersDDL)
	p.deadLetters = (&target{table: deadLetters})
	if err == nil {
		p.requests, err = schema.Parse(systable.RequestsDDL)
	}
	if err != nil {
		p.fail(err)
	} else if len(p.errs) == 0 {
		if _, err := p.newReading(); err != nil {
			p.fail(err, "format")
		}
	}
	return p
}

// parse returns nil for no text.
func (p *planner) parse(text string, path ...string) sql.Expr {
	if text == "" {
		return nil
	}
	e, err := sql.ParseExpr(text)
	if err != nil {
		p.fail(err, path...)
	}
	return e
}

func (p *planner) bind(c Config, mappings []*mapping, dedupeKey, deleteWhen sql.Expr) {
	state, fromFields := p.chooseState(c.Changes, mappings), mappings
	p.hasState = state != nil
	if len(p.errs) > 0 {
		return
	} else if p.hasState {
		fromFields = []*mapping{state}
	}
	for _, m := range mappings {
		if p.changeFormat != "" {
			m.defaultSign()
		}
	}
	if p.inferring {
		p.infer(fromFields)
		p.inferFromUse(deleteWhen)
		p.inferID(dedupeKey)
	}
	if dedupeKey != nil {
		p.bindDedupe(c, dedupeKey, fromFields[0])
	}
	if p.hasState {
		p.bindChanges(deleteWhen, state, mappings)
		return
	}
	for _, m := range mappings {
		t := m.bind()
		p.targets = append(p.targets, t)
		if t != nil && p.changeFormat != "" {
			m.checkCancels(t)
		}
	}
}

// minFlushBytes keeps out a limit such as 24 that lacks its unit.
const minFlushBytes = 1 << 10

func (p *planner) checkFlush(f Flush) {
	if f.Interval < 0 {
		p.fail(errors.New("the interval is negative; use one such as 1s"), "flush", "interval")
	}
	if f.Rows < 0 {
		p.fail(errors.New("the number of rows is negative; use one such as 100000, or leave it out"), "flush", "rows")
	}
	if f.Bytes != 0 && f.Bytes < minFlushBytes {
		p.fail(fmt.Errorf("%d bytes is below the least of 1KiB; use a size such as 24MiB", f.Bytes), "flush", "bytes")
	}
}

func (p *planner) fail(err error, path ...string) {
	p.errs = append(p.errs, &ConfigError{Path: path, Err: err})
}

func (p *planner) warn(err error, path ...string) {
	p.warnings = append(p.warnings, ConfigError{Path: path, Err: err})
}

// inputIndex adds an input, unless it is there.
func (p *planner) inputIndex(in input) int {
	if !slices.Contains(p.inputs, in) {
		p.inputs = append(p.inputs, in)
	}
	return slices.Index(p.inputs, in)
}
