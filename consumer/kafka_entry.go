package consumer

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/broker/inflate"
)

// Where a record batch's header keeps its fields. Older formats share the offset, length and magic.
const (
	atLength     = 8
	atEpoch      = 12
	atMagic      = 16
	atCRC        = 17
	atAttributes = 21
	atLastDelta  = 23
	atFirstTime  = 27
	atMaxTime    = 35
	atProducer   = 43
	atCount      = 57
	atRecords    = 61
)

// A record batch's attributes.
const (
	codecBits        = 0x07
	appendTimeBit    = 0x08
	transactionalBit = 0x10
	controlBit       = 0x20
)

const (
	batchMagic = 2
	maxOffset  = 1<<63 - 1<<32 // No batch's records overflow from here.
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// entry is one element of a log: a record batch, or a message in a format before Kafka 0.11.
type entry []byte

// cutEntry splits off the first entry. It is nil if there is no whole one: brokers cut the last short.
func cutEntry(log []byte) (e entry, rest []byte, err error) {
	if len(log) <= atMagic {
		return nil, nil, nil
	}
	size, magic := atEpoch+entry(log).int32(atLength), log[atMagic]
	switch {
	case magic > batchMagic:
		return nil, nil, fmt.Errorf("its format, %d, is unknown", magic)
	case size <= atMagic || magic == batchMagic && size < atRecords:
		return nil, nil, errors.New("it is shorter than its own header")
	case size > int64(len(log)):
		return nil, nil, nil
	case entry(log).int64(0) < 0 || entry(log).int64(0) > maxOffset:
		return nil, nil, errors.New("its offset is out of range")
	}
	return log[:size], log[size:], nil
}

// bytesToComplete returns the size that log would have if its last entry were whole, or 0 if it is.
func bytesToComplete(log []byte) int64 {
	size := int64(0)
	for len(log) > 0 {
		if len(log) < atEpoch {
			return size + atRecords
		}
		entrySize := max(atEpoch+entry(log).int32(atLength), atEpoch)
		size += entrySize
		if entrySize > int64(len(log)) {
			return size
		}
		log = log[entrySize:]
	}
	return 0
}

func (e entry) int32(at int) int64 { return int64(int32(binary.BigEndian.Uint32(e[at:]))) }

func (e entry) int64(at int) int64 { return int64(binary.BigEndian.Uint64(e[at:])) }

func (e entry) legacy() bool { return e[atMagic] < batchMagic }

func (e entry) is(bit byte) bool { return e[atAttributes+1]&bit != 0 }

func (e entry) codec() inflate.Codec { return inflate.Codec(e[atAttributes+1] & codecBits) }

func (e entry) intact() bool {
	return crc32.Checksum(e[atAttributes:], castagnoli) == binary.BigEndian.Uint32(e[atCRC:])
}

// next is the offset after the entry. Compaction leaves it as it was, even if the last records go.
func (e entry) next() int64 {
	if e.legacy() {
		return e.int64(0) + 1
	}
	return e.int64(0) + e.int32(atLastDelta) + 1
}

func (e entry) epoch() int32 {
	if e.legacy() {
		return noEpoch
	}
	return int32(e.int32(atEpoch))
}

// pass moves at past the entry, unless it is there already.
func (e entry) pass(at *checkpoint.Position) {
	if next := e.next(); next > at.Next {
		advance(at, next, e.epoch())
	}
}

// aborts reports whether a control batch holds the marker that ends an aborted transaction.
// A compressed marker is taken for one unread: inside an aborted transaction it can be nothing else.
func (e entry) aborts() bool {
	if e.codec() != inflate.None {
		return true
	}
	record, _ := cutField(e[atRecords:])
	var m Message
	return decodeRecord(&m, record) && len(m.Key) >= 4 && m.Key[2] == 0 && m.Key[3] == 0
}

type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

// fetched is one partition's part of a fetch response.
type fetched struct {
	from    checkpoint.Position // The first entry may begin before it.
	log     []byte
	aborted []abortedTransaction
}

// end returns the position that a walk reaches, from the headers alone, so that the next fetch
// need not wait for it. Where the log is not sound, the walk fails.
func (f fetched) end() (at checkpoint.Position, sound bool) {
	at = f.from
	for log := f.log; ; {
		e, rest, err := cutEntry(log)
		if e == nil {
			return at, err == nil
		}
		e.pass(&at)
		log = rest
	}
}

// abortIndex tells which batches of a fetch belong to aborted transactions.
type abortIndex struct {
	ahead []abortedTransaction // Not yet reached, by first offset.
	open  map[int64]bool       // Producers that are inside one.
}

func (a *abortIndex) reset(aborted []abortedTransaction) {
	slices.SortFunc(aborted, func(x, y abortedTransaction) int { return cmp.Compare(x.FirstOffset, y.FirstOffset) })
	a.ahead = aborted
	clear(a.open)
	if a.open == nil {
		a.open = map[int64]bool{}
	}
}

// hides reports whether e holds no messages for a reader. It must see every batch, in order.
func (a *abortIndex) hides(e entry) bool {
	if !e.is(transactionalBit | controlBit) {
		return false
	}
	for ; len(a.ahead) > 0 && a.ahead[0].FirstOffset < e.next(); a.ahead = a.ahead[1:] {
		a.open[a.ahead[0].ProducerID] = true
	}
	producer := e.int64(atProducer)
	if e.is(controlBit) && e.aborts() {
		delete(a.open, producer)
	}
	return e.is(controlBit) || a.open[producer]
}
