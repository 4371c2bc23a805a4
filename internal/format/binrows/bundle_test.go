package binrows_test

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	avrolib "github.com/twmb/avro"
	"github.com/twmb/avro/ocf"

	"github.com/mergesink/mergesink/internal/format/avro"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/protobuf"
	"github.com/mergesink/mergesink/internal/testkit/decodetest"
)

// containerOf has the library write a record for each number. Its schema is not that of the tests' pipelines.
func containerOf(t testing.TB, numbers []int64, options ...ocf.WriterOpt) []byte {
	t.Helper()
	var file bytes.Buffer
	schema := avrolib.MustParse(decodetest.AvroRecordOf(`{"name":"tags","type":{"type":"array","items":"string"}},{"name":"n","type":"long"}`))
	w, err := ocf.NewWriter(&file, schema, options...)
	for _, n := range numbers {
		if err == nil {
			err = w.Encode(map[string]any{"tags": []string{"a", "bc"}, "n": n})
		}
	}
	if err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func bundlesOf(format string, file []byte, size int) (bundles []string, err error) {
	r := bufio.NewReader(bytes.NewReader(file))
	b := protobuf.NewBundler(r, size)
	if format == "avro" {
		b, err = avro.NewBundler(r, size)
	}
	for err == nil {
		var message []byte
		if message, err = b.Next(); err == nil {
			bundles = append(bundles, string(message))
		} else if errors.Is(err, io.EOF) {
			return bundles, nil
		}
	}
	return bundles, err
}

// numbersIn decodes messages, and returns the first field of their rows and the texts of their rejects.
func numbersIn(t *testing.T, d decode.Decoder, messages ...string) (numbers []int64, rejects []string) {
	t.Helper()
	for _, message := range messages {
		if err := d.Decode([]byte(message), 0); err != nil {
			t.Fatal(err)
		}
	}
	for _, reject := range d.Rows().Rejects {
		rejects = append(rejects, string(reject.Text))
	}
	return d.Rows().Block.Columns[0].Ints(), rejects
}

func TestContainersGiveTheSameBundlesHoweverTheyArePacked(t *testing.T) {
	var numbers []int64
	for n := range int64(2*binrows.BundleRecords + 1) {
		numbers = append(numbers, n)
	}
	plain, err := bundlesOf("avro", containerOf(t, numbers), 1<<20)
	if err != nil || len(plain) != 3 {
		t.Fatalf("got %d bundles (%v), want 3", len(plain), err)
	}
	for i, codec := range []ocf.Codec{ocf.DeflateCodec(1), ocf.SnappyCodec(), ocf.MustZstdCodec(nil, nil)} {
		got, err := bundlesOf("avro", containerOf(t, numbers, ocf.WithCodec(codec), ocf.WithBlockCount(100+i)), 1<<20)
		if err != nil || !slices.Equal(got, plain) {
			t.Errorf("%s gives other bundles (%v)", codec.Name(), err)
		}
	}
	bare, err := avro.File(decodetest.SchemaFile(t, "r.avsc", decodetest.AvroRecordOf(`{"name":"n","type":"string"}`)), binrows.Bare)
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range []decode.Decoder{decodetest.DecoderFor(t, bare, "n Int16"), decodetest.SchemaDecoder(t, "avro", `"int"`, "n Int16")} {
		if got, rejects := numbersIn(t, d, plain...); !slices.Equal(got, numbers) || rejects != nil {
			t.Errorf("got %d rows and %d rejects, want the %d records", len(got), len(rejects), len(numbers))
		}
	}
}

func TestABadRecordCostsItselfAndCanBeReplayed(t *testing.T) {
	const message = `syntax = "proto3"; message M { int64 n = 1; }`
	bare, err := protobuf.File(decodetest.SchemaFile(t, "m.proto", message), nil, "", binrows.Bare)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		format, file string
		decoder      func(field string) decode.Decoder
	}{
		{"avro", string(containerOf(t, []int64{1, 300, 0})), func(f string) decode.Decoder { return decodetest.SchemaDecoder(t, "avro", `"int"`, f) }},
		{"protobuf", "\x02\x08\x01" + "\x03\x08\xac\x02" + "\x00", func(f string) decode.Decoder { return decodetest.DecoderFor(t, bare, f) }},
		{"protobuf", "\x08" + decodetest.ProtoFrame + "\x08\x01" + "\x09" + decodetest.ProtoFrame + "\x08\xac\x02" + "\x06" + decodetest.ProtoFrame,
			func(f string) decode.Decoder { return decodetest.SchemaDecoder(t, "protobuf", message, f) }},
	} {
		bundles, err := bundlesOf(c.format, []byte(c.file), 1<<20)
		got, rejects := numbersIn(t, c.decoder("n Int8"), bundles...)
		replayed, again := numbersIn(t, c.decoder("n Int16"), rejects...)
		if err != nil || !slices.Equal(got, []int64{1, 0}) || !slices.Equal(replayed, []int64{300}) || again != nil {
			t.Errorf("%q: got %v (%v), and on replay %v and %q", c.file, got, err, replayed, again)
		}
	}
}

func TestDamagedFilesAndBundlesAreRefused(t *testing.T) {
	marker := [16]byte([]byte("0123456789abcdef"))
	file := containerOf(t, []int64{1, 2}, ocf.WithCodec(ocf.SnappyCodec()), ocf.WithSyncMarker(marker))
	header := bytes.Index(file, marker[:]) + len(marker)
	for at := range file {
		if _, err := bundlesOf("avro", file[:at], 1<<20); err == nil && at != header {
			t.Errorf("a file cut at byte %d passed", at)
		}
		flipped := slices.Clone(file)
		flipped[at] ^= 2
		if _, err := bundlesOf("avro", flipped, 1<<20); err == nil && at >= header {
			t.Errorf("a file with byte %d flipped passed", at)
		}
	}
	if _, err := bundlesOf("avro", bytes.Replace(file, []byte("\x0csnappy"), []byte("\x04xz"), 1), 1<<20); err == nil || !strings.Contains(err.Error(), `codec "xz"`) {
		t.Errorf("an unknown codec: got %v", err)
	}
	if _, err := bundlesOf("protobuf", []byte("\x02\x08\x01\x05\x08"), 1<<20); err == nil || !strings.Contains(err.Error(), "at record 2: the file ends early") {
		t.Errorf("a cut message: got %v", err)
	}
	bundles, _ := bundlesOf("avro", file, 1<<20)
	for _, c := range [][3]string{
		{"avro", bundles[0][:len(bundles[0])-1], "cut off"},
		{"avro", binrows.BundleMark + "\x00" + strings.Repeat("\x00", binrows.BundleRecords+1), "too many"},
		{"avro", binrows.BundleMark + "\x01{\x00", "schema is not valid"},
		{"protobuf", bundles[0], "whose format is avro"},
	} {
		d := decodetest.SchemaDecoder(t, c[0], "", "n Int8")
		if got, rejects := numbersIn(t, d, c[1]); len(got) > 0 || len(rejects) != 1 || !strings.Contains(d.Rows().Rejects[0].Reason, c[2]) {
			t.Errorf("got %v and %d rejects, want one that says %q", got, len(rejects), c[2])
		}
	}
}

func TestBundlesHonourSizeAndRoom(t *testing.T) {
	file := containerOf(t, []int64{1, 2, 3})
	if bundles, err := bundlesOf("avro", file, 1); err != nil || len(bundles) != 3 {
		t.Errorf("got %d bundles (%v), want one for each record", len(bundles), err)
	}
	bundles, _ := bundlesOf("avro", file, 1<<20)
	d := decodetest.SchemaDecoder(t, "avro", "", "n Int8")
	d.Rows().Room = func(int) int { return 8 }
	if got, rejects := numbersIn(t, d, bundles...); len(got) != 2 || len(rejects) != 1 {
		t.Errorf("got %v and %d rejects, want the third record refused", got, len(rejects))
	}
}
