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

// These are the byte offsets of the fields in a record batch's header. The formats before Kafka 0.11
// have the base offset, the length and the magic byte in the same places.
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

// These masks select the parts of a record batch's attributes.
const (
	codecBits        = 0x07
	appendTimeBit    = 0x08
	transactionalBit = 0x10
	controlBit       = 0x20
)

const (
	// batchMagic is the magic byte of the record batch format, which Kafka has used since 0.11.
	batchMagic = 2
	// maxOffset is the highest base offset to which a 32-bit offset delta can be added without
	// overflow.
	maxOffset = 1<<63 - 1<<32
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// entry is one element of a log: a record batch, or a message in a format before Kafka 0.11.
type entry []byte

// cutEntry splits the first entry off log. It returns a nil entry and no error if log holds no whole
// entry, which is normal because brokers cut the last entry of a response short.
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

// bytesToComplete returns the size that log would have if its last entry were whole. It returns 0 if
// the last entry is already whole.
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

// is reports whether a record batch has any of the given attribute bits.
func (e entry) is(bit byte) bool { return e[atAttributes+1]&bit != 0 }

func (e entry) codec() inflate.Codec { return inflate.Codec(e[atAttributes+1] & codecBits) }

// intact reports whether a record batch matches its checksum.
func (e entry) intact() bool {
	return crc32.Checksum(e[atAttributes:], castagnoli) == binary.BigEndian.Uint32(e[atCRC:])
}

// next returns the offset after the entry. Compaction does not change it, even when it removes the
// entry's last records.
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

// pass moves at to the end of the entry, unless at is already there or beyond.
func (e entry) pass(at *checkpoint.Position) {
	if next := e.next(); next > at.Next {
		advance(at, next, e.epoch())
	}
}

// aborts reports whether a control batch holds the marker that ends an aborted transaction. A
// compressed marker is assumed to be an abort without being read. The answer matters only inside an
// aborted transaction, where no other marker can occur.
func (e entry) aborts() bool {
	if e.codec() != inflate.None {
		return true
	}
	record, _ := cutField(e[atRecords:])
	var m Message
	return decodeRecord(&m, record) && len(m.Key) >= 4 && m.Key[2] == 0 && m.Key[3] == 0
}

// abortedTransaction names the producer and the first offset of a transaction that was aborted.
type abortedTransaction = kmsg.FetchResponseTopicPartitionAbortedTransaction

// fetched is one partition's part of a fetch response.
type fetched struct {
	// from is the position that was asked for. The first entry of log may begin before it.
	from    checkpoint.Position
	log     []byte
	aborted []abortedTransaction
}

// end returns the position after the last whole entry. It reads only the headers, so that the next
// fetch can start before the records are decoded. If a header is malformed, sound is false, and
// decoding the records will fail at that header.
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
	// ahead holds the aborted transactions that have not been reached yet, sorted by first offset.
	ahead []abortedTransaction
	// open holds the IDs of the producers that are inside an aborted transaction.
	open map[int64]bool
}

func (a *abortIndex) reset(aborted []abortedTransaction) {
	slices.SortFunc(aborted, func(x, y abortedTransaction) int { return cmp.Compare(x.FirstOffset, y.FirstOffset) })
	a.ahead = aborted
	clear(a.open)
	if a.open == nil {
		a.open = map[int64]bool{}
	}
}

// hides reports whether e is a control batch or belongs to an aborted transaction, and so holds no
// messages. It must be called for every batch, in order.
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
