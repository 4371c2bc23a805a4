package consumer

import (
	"log/slog"
	"strings"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/broker/natswire"
)

// natsBatch builds batches of NATS messages. Their values stay in the inbox's memory.
type natsBatch struct {
	Batch
	log *slog.Logger
	// size is the sum of the values' lengths.
	size int
	// headers holds the encoded headers of all messages, and fields those of one message.
	headers []byte
	fields  []natswire.Field
	// subject is that of the latest message, which the next one often shares.
	subject  string
	subjects stringArena
}

// fits reports whether m may be added to the batch.
func (b *natsBatch) fits(m *natswire.Message) bool {
	return len(b.Messages) == 0 || len(b.Messages) < batchMessages && b.size+len(m.Data) <= batchBytes
}

// add appends m, and moves the position past it.
func (b *natsBatch) add(m *natswire.Message, offset, millis int64) {
	if b.subject != string(m.Subject) {
		b.subject = b.subjects.add(m.Subject)
	}
	b.Messages = append(b.Messages, Message{Value: m.Data, Offset: offset, Time: millis, Subject: b.subject})
	if len(m.Header) > 0 {
		b.Messages[len(b.Messages)-1].headers = b.encodeHeaders(m)
	}
	b.size, b.Position.Next = b.size+len(m.Data), offset+1
}

// encodeHeaders returns m's headers, sorted by name, in the encoding of Message.headers.
func (b *natsBatch) encodeHeaders(m *natswire.Message) []byte {
	fields, err := natswire.AppendFields(b.fields[:0], m.Header)
	if err != nil {
		b.log.Warn("a message is read without its headers, which are malformed", "subject", b.subject, "cause", err)
	}
	start := len(b.headers)
	for _, f := range fields {
		b.headers = appendHeader(b.headers, alias.String(f.Name), alias.String(f.Value))
	}
	clear(fields)
	b.fields = fields
	return b.headers[start:]
}

// reset empties the batch, and sets its position.
func (b *natsBatch) reset(at checkpoint.Position) {
	clear(b.Messages)
	b.Batch, b.size, b.headers = Batch{Messages: b.Messages[:0], Position: at}, 0, b.headers[:0]
}

// stringArena makes many short strings with one allocation. They never change, and may be kept.
type stringArena struct{ block strings.Builder }

func (a *stringArena) add(text []byte) string {
	const blockBytes = 4 << 10
	if a.block.Cap()-a.block.Len() < len(text) {
		a.block.Reset()
		a.block.Grow(max(blockBytes, len(text)))
	}
	start := a.block.Len()
	a.block.Write(text)
	return a.block.String()[start:]
}
