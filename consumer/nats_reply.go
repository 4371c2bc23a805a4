package consumer

import (
	"bytes"
	"math"

	"github.com/mergesink/mergesink/internal/format/swar"
	"github.com/mergesink/mergesink/internal/value/text"
)

// delivery is the metadata in the reply subject of a JetStream message.
type delivery struct {
	// sequence is the message's place in the stream.
	sequence int64
	// number counts the consumer's deliveries, repeats included.
	number int64
	// time is when the message was stored, in nanoseconds since 1970.
	time int64
	// pending is how many messages that match the consumer's subjects follow this one.
	pending int64
}

// replyParser reads $JS.ACK.[domain.account.]stream.consumer.count.sequence.number.time.pending[.more].
type replyParser struct {
	// prefix is the last subject up to its sequence. It changes only for a repeated delivery.
	prefix []byte
	// long says that the prefix has a domain and an account.
	long bool
}

func (p *replyParser) parse(reply []byte) (d delivery, ok bool) {
	if len(p.prefix) > 0 && bytes.HasPrefix(reply, p.prefix) {
		if d, ok := p.parseNumbers(reply[len(p.prefix):]); ok {
			return d, true
		}
	}
	const shortPrefix, longPrefix, numbers = 5, 7, 4
	tokens := shortPrefix
	p.long = bytes.Count(reply, []byte("."))+1 >= longPrefix+numbers
	if p.long {
		tokens = longPrefix
	}
	rest := reply
	for range tokens {
		_, rest, _ = bytes.Cut(rest, []byte("."))
	}
	d, ok = p.parseNumbers(rest)
	p.prefix = p.prefix[:0]
	if ok {
		p.prefix = append(p.prefix, reply[:len(reply)-len(rest)]...)
	}
	return d, ok
}

// parseNumbers reads what follows the prefix. Only the long form may have further tokens.
func (p *replyParser) parseNumbers(b []byte) (d delivery, ok bool) {
	var numbers [4]int64
	for i := range numbers {
		value, digits := leadingNumber(b)
		if digits == 0 {
			return d, false
		}
		numbers[i], b = value, b[digits:]
		if len(b) == 0 {
			continue
		}
		if b[0] != '.' || i == len(numbers)-1 && !p.long {
			return d, false
		}
		b = b[1:]
	}
	return delivery{numbers[0], numbers[1], numbers[2], numbers[3]}, true
}

// leadingNumber returns the number that b starts with, and its digits. Those are 0 if there is no
// number, or if it is too large.
func leadingNumber(b []byte) (_ int64, digits int) {
	const maxDigits = 19
	var value uint64
	for n := 8; n == 8 && digits+8 <= len(b); digits += n {
		word := swar.Load(b, digits)
		n = swar.LeadingDigits(word)
		if n > 0 {
			value = value*text.PowersOfTen[n] + swar.DigitsValue(word, n)
		}
	}
	for ; digits < len(b) && swar.IsDigit(b[digits]); digits++ {
		value = value*10 + uint64(b[digits]-'0')
	}
	if digits > maxDigits || value > math.MaxInt64 {
		return 0, 0
	}
	return int64(value), digits
}
