package batcher

import (
	"fmt"
	"slices"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/format/decode"
)

// maxPayload is the most of a row that its dead letter keeps. It is four times the largest post,
// and the most that NATS allows, so that a letter is whole and can be replayed.
const maxPayload = 64 << 20

// The columns of systable.DeadLettersDDL.
const (
	letterPipeline = iota
	letterTime
	letterSource
	letterPartition
	letterOffset
	letterReason
	letterPayload
	letterKey
	letterSubject
	letterTimestamp
	letterHeaders
	letterReplayable
	letterNumber
	letterSign
)

// letter is a row as a message of its own, with where it came from.
type letter struct {
	consumer.Message
	source     string
	partition  int32
	replayable bool
	request    *request // The post that it came with, where letters of several posts may follow one another.
}

func (w *worker) letterFor(b *consumer.Batch, row decode.Origin, replayable bool) letter {
	l := letter{Message: b.Messages[row.Message], source: b.Position.Source, partition: b.Position.Partition, replayable: replayable}
	l.Value = row.Text
	if w.rows.Preamble != nil {
		l.Value = slices.Concat(w.rows.Preamble(row), row.Text)
	}
	return l
}

// letters is rows for the table of dead letters.
type letters struct {
	*column.Block
	pipeline string
	last     origin // Of the last letter.
	copied   int    // The bytes of key and headers that the letters of its message hold.
}

// origin tells one message from the next.
type origin struct {
	place
	offset, time int64
	request      *request
}

func (l *letter) origin() origin {
	return origin{place{l.source, l.partition}, l.Offset, l.Time, l.request}
}

// maxCopied bounds the copies of one message's key and headers, of which each bad row keeps its
// own. It allows 80 bytes for each of the most bad rows that a message can have.
const maxCopied = 8 << 20

// sharedKeyNote ends the reason of a letter that lacks only its key and headers. A replay knows such
// a stored letter by this text, so it must not change.
const sharedKeyNote = " (a replay takes the message's key and headers from its first dead letters)"

// copies reports whether there is room for one more.
func (ls *letters) copies(l *letter) bool {
	if from := l.origin(); ls.Rows == 0 || from != ls.last {
		ls.last, ls.copied = from, 0
	}
	room := ls.copied <= maxCopied
	ls.copied += len(l.Key)
	for name, value := range l.Headers() {
		ls.copied += len(name) + len(value)
	}
	return room
}

func (p *plan) newLetters() *letters {
	return &letters{Block: column.NewBlock(p.deadLetters.table.Stored), pipeline: p.pipeline}
}

// add leaves a letter's number to its commit.
func (ls *letters) add(l letter, reason string) {
	if len(l.Value) > maxPayload {
		reason += fmt.Sprintf(" (the payload is the first %d of %d bytes)", maxPayload, len(l.Value))
		l.Value, l.replayable = l.Value[:maxPayload], false
	}
	if !ls.copies(&l) {
		if l.replayable {
			reason += sharedKeyNote
		} else {
			reason += " (the message's key and headers are only with its first dead letters)"
		}
		l.Message, l.replayable = consumer.Message{Value: l.Value, Offset: l.Offset, Time: l.Time, Subject: l.Subject}, false
	}
	c := ls.Columns
	c[letterPipeline].AppendString(ls.pipeline)
	c[letterTime].AppendWord(uint64(time.Now().UnixMilli()))
	c[letterSource].AppendString(l.source)
	c[letterPartition].AppendWord(uint64(l.partition))
	c[letterOffset].AppendWord(uint64(l.Offset))
	c[letterReason].AppendString(reason)
	c[letterPayload].AppendBytes(l.Value)
	c[letterKey].AppendBytes(l.Key)
	c[letterSubject].AppendString(l.Subject)
	c[letterTimestamp].AppendWord(uint64(millis(&l.Message)))
	appendHeaders(c[letterHeaders], &l.Message)
	c[letterReplayable].AppendWord(0)
	if l.replayable {
		c[letterReplayable].Words[ls.Rows] = 1
	}
	c[letterNumber].AppendWord(0)
	c[letterSign].AppendWord(1)
	ls.Rows++
}

// retire adds the cancel of a stored letter.
func (ls *letters) retire(stored *column.Block, row int) {
	for i, v := range ls.Columns {
		if i == letterPipeline || i == letterTime || i == letterNumber {
			v.AppendRange(stored.Columns[i], row, row+1)
		} else {
			v.AppendDefault()
		}
	}
	ls.Columns[letterSign].Ints()[ls.Rows] = -1
	ls.Rows++
}

// readLetter returns a stored letter, which shares the block's memory.
func readLetter(stored *column.Block, row int) letter {
	c := stored.Columns
	l := letter{
		source: string(c[letterSource].Bytes(row)), partition: int32(c[letterPartition].Words[row]), replayable: c[letterReplayable].Words[row] != 0,
		Message: consumer.Message{
			Value: c[letterPayload].Bytes(row), Key: c[letterKey].Bytes(row), Subject: string(c[letterSubject].Bytes(row)),
			Offset: c[letterOffset].Ints()[row], Time: c[letterTimestamp].Ints()[row],
		},
	}
	headers := c[letterHeaders]
	for i, end := column.Bounds(headers.Words[row]); i < end; i++ {
		l.AddHeader(string(headers.Elems[0].Bytes(i)), string(headers.Elems[1].Bytes(i)))
	}
	return l
}

// numberLetters numbers the new letters among rows, after the given number.
func numberLetters(rows *column.Block, last uint64) {
	for row, sign := range rows.Columns[letterSign].Ints() {
		if sign > 0 {
			last++
			rows.Columns[letterNumber].Words[row] = last
		}
	}
}

// place is one partition of a source.
type place struct {
	source    string
	partition int32
}
