package load

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/format/avro"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/protobuf"
)

const (
	// maxSampleBytes bounds a sample that is a single message. A posted request has the same bound.
	maxSampleBytes = 16 << 20
	// debezium is the change format whose binary messages cannot be bundled into chunks.
	debezium = "debezium"
)

// cutBinary yields the chunks of an Avro container, or of Protobuf messages that each follow their
// length. A sample that is not an Avro container is yielded as one message.
func cutBinary(text io.Reader, in api.Input, sample bool, yield func(Chunk, error) bool) error {
	file := bufio.NewReader(text)
	start, err := file.Peek(len(binrows.AvroMagic))
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var bundler *binrows.Bundler
	switch container := string(start) == binrows.AvroMagic; {
	case container && in.Format != "avro":
		return fmt.Errorf("it is an Avro container file, and the pipeline reads %s; name one that reads avro", in.Format)
	case container:
		if bundler, err = avro.NewBundler(file, chunkBytes); err != nil {
			return err
		}
	case sample:
		return oneMessage(file, in, yield)
	case in.Format == "avro":
		return errors.New("it is not an Avro container file, as .avro files are; a single message can be posted to the pipeline's events")
	default:
		bundler = protobuf.NewBundler(file, chunkBytes)
	}
	for {
		c := Chunk{start: fmt.Sprint("record ", bundler.Records()+1), head: bundler.Head(), share: 1}
		if c.Body, err = bundler.Next(); errors.Is(err, io.EOF) || err == nil && !yield(c, nil) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func oneMessage(sample io.Reader, in api.Input, yield func(Chunk, error) bool) error {
	body, err := io.ReadAll(io.LimitReader(sample, maxSampleBytes+1))
	if len(body) > maxSampleBytes {
		return fmt.Errorf("it has over %d MiB; in %s a sample is one message", maxSampleBytes>>20, in.Format)
	} else if err == nil {
		yield(Chunk{Body: body}, nil)
	}
	return err
}
