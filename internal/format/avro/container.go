package avro

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/registry"
)

const (
	// syncBytes is the length of the marker that follows the header and each block.
	syncBytes = 16
	// maxBlockBytes limits the size of a block, compressed or not. Writers end their blocks at about 64 KiB.
	maxBlockBytes = 64 << 20
)

// container reads the records of an Avro container file. The Avro library's reader cannot be used, because it
// returns decoded values and not their bytes.
type container struct {
	file   *bufio.Reader
	schema string
	t      *avroType
	unpack func(block []byte) ([]byte, error)
	sync   []byte

	// walker finds where each record ends.
	walker decoder
	// block holds the records of the current block that have not been read, and left counts them.
	block []byte
	left  int64
}

// NewBundler reads a container file into bundles of about size bytes.
func NewBundler(file *bufio.Reader, size int) (*binrows.Bundler, error) {
	c := &container{file: file, walker: decoder{&binrows.Decoder{JSON: &jsonrows.Decoder{}}}}
	if err := c.readHeader(); err != nil {
		return nil, fmt.Errorf("in its header: %w", err)
	}
	return binrows.NewBundler(c.schema, size, c.record), nil
}

func damagedContainer(err error) error {
	return fmt.Errorf("%w; get a whole copy of the file", binrows.CutOff(err))
}

func (c *container) readHeader() error {
	schema, codec, err := c.readMetadata()
	if err == nil {
		c.sync, err = binrows.ReadExactly(c.file, nil, syncBytes, syncBytes)
	}
	if err != nil {
		return damagedContainer(err)
	}
	c.unpack = unpackerOf(codec)
	if c.unpack == nil {
		return fmt.Errorf("the codec %.20q is not read; write the file with deflate, snappy, zstandard, bzip2 or none", codec)
	}
	if c.schema, err = asWriterSchema(schema); err == nil {
		c.t, err = compileAvro([]registry.Source{{Text: c.schema}})
	}
	if err != nil {
		return fmt.Errorf("the schema is not valid: %w; fix the program that wrote it", err)
	} else if len(c.schema) > binrows.MaxBundleSchema {
		return fmt.Errorf("the schema passes the limit of %d KiB; write the file with fewer fields", binrows.MaxBundleSchema>>10)
	}
	return nil
}

// readMetadata reads the magic bytes and the map of metadata at the start of the file.
func (c *container) readMetadata() (schema, codec string, err error) {
	if _, err := c.file.Discard(len(binrows.AvroMagic)); err != nil {
		return "", "", err
	}
	for {
		count, err := binary.ReadVarint(c.file)
		if err != nil || count == 0 {
			return schema, codec, err
		} else if count < 0 {
			// A negative count means that the entries' size in bytes follows.
			_, err = binary.ReadVarint(c.file)
		}
		for left := max(count, -count); left > 0 && err == nil; left-- {
			var key, value []byte
			if key, err = c.sized(); err == nil {
				value, err = c.sized()
			}
			switch string(key) {
			case "avro.schema":
				schema = string(value)
			case "avro.codec":
				codec = string(value)
			}
		}
		if err != nil {
			return "", "", err
		}
	}
}

// sized reads bytes that are preceded by their length.
func (c *container) sized() ([]byte, error) {
	size, err := binary.ReadVarint(c.file)
	if err != nil {
		return nil, err
	}
	return binrows.ReadExactly(c.file, nil, uint64(size), maxBlockBytes)
}

// record returns the next record, or [io.EOF] after the last.
func (c *container) record() ([]byte, error) {
	for c.left == 0 {
		if len(c.block) > 0 {
			return nil, damagedContainer(errors.New("a block has bytes after its last record"))
		} else if _, err := c.file.Peek(1); err != nil {
			return nil, err
		} else if err := c.readBlock(); err != nil {
			return nil, damagedContainer(err)
		}
	}
	c.walker.Prepare(c.block)
	end := c.walker.walkAvro(c.t, c.block, 0, false)
	if end == failed {
		return nil, c.walker.JSON.Err
	}
	record := c.block[:end]
	c.block, c.left = c.block[end:], c.left-1
	return record, nil
}

func (c *container) readBlock() (err error) {
	if c.left, err = binary.ReadVarint(c.file); err != nil {
		return err
	}
	packed, err := c.sized()
	if err != nil {
		return err
	}
	sync, err := binrows.ReadExactly(c.file, nil, syncBytes, syncBytes)
	if err != nil {
		return err
	} else if !bytes.Equal(sync, c.sync) || uint64(c.left) > maxBlockBytes {
		return errors.New("a block's count or closing marker is wrong")
	}
	c.block, err = c.unpack(packed)
	return err
}

// unpackerOf returns the function that decompresses a block, or nil for an unknown codec.
func unpackerOf(codec string) func([]byte) ([]byte, error) {
	switch cmp.Or(codec, "null") {
	case "null":
		return func(b []byte) ([]byte, error) { return b, nil }
	case "deflate":
		return func(b []byte) ([]byte, error) { return unpacked(flate.NewReader(bytes.NewReader(b))) }
	case "bzip2":
		return func(b []byte) ([]byte, error) { return unpacked(bzip2.NewReader(bytes.NewReader(b))) }
	case "zstandard":
		// With a concurrency of 1, the decoder starts no goroutine and needs no Close. Only invalid options
		// cause an error.
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxBlockBytes))
		return func(b []byte) ([]byte, error) { return d.DecodeAll(b, nil) }
	case "snappy":
		return unsnap
	}
	return nil
}

var errLongBlock = fmt.Errorf("a block passes the limit of %d MiB", maxBlockBytes>>20)

func unpacked(r io.Reader) ([]byte, error) {
	block, err := io.ReadAll(io.LimitReader(r, maxBlockBytes+1))
	if len(block) > maxBlockBytes {
		return nil, errLongBlock
	}
	return block, err
}

// unsnap decompresses a snappy block, and checks the CRC-32 that Avro puts after it.
func unsnap(b []byte) ([]byte, error) {
	end := max(0, len(b)-crc32.Size)
	if size, err := snappy.DecodedLen(b[:end]); err != nil {
		return nil, err
	} else if size > maxBlockBytes {
		return nil, errLongBlock
	}
	block, err := snappy.Decode(nil, b[:end])
	if err == nil && crc32.ChecksumIEEE(block) != binary.BigEndian.Uint32(b[end:]) {
		err = errors.New("a block fails its checksum")
	}
	return block, err
}
