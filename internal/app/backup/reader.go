package backup

import (
	"archive/tar"
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// maxTrailingBytes is room for the zeros with which tar and tape drives fill their last record.
const maxTrailingBytes = 1 << 20

var errNotBackup = errors.New("this is not a mergesink backup, or its start is damaged; if it is compressed, pipe it through zcat or zstdcat into 'mergesink restore -'")

func damaged(format string, args ...any) error { return fault.Corrupt("the archive", format, args...) }

// reader reads an archive from start to end, and accepts only what [Archive.Write] would write.
type reader struct {
	manifest
	in input
	// sums holds the checksum lines of the entries that have been read.
	sums []byte
	// starts maps each entry's name to the offset of its bytes in the archive.
	starts map[string]int64
}

// input is a reader that counts its bytes, and fails once its context is done.
type input struct {
	ctx    context.Context
	from   io.Reader
	offset int64
	// err is the last error other than the end of the input. It tells a failed read from a
	// malformed archive.
	err error
}

func (in *input) Read(p []byte) (n int, err error) {
	if err = context.Cause(in.ctx); err == nil {
		n, err = in.from.Read(p)
	}
	in.offset += int64(n)
	if err != nil && !isEnd(err) {
		in.err = err
	}
	return n, err
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// newReader reads and checks an archive's manifest, and stops before the next entry.
func newReader(ctx context.Context, from io.Reader) (*reader, error) {
	r := &reader{in: input{ctx: ctx, from: bufio.NewReaderSize(from, bufferBytes)}, starts: map[string]int64{}}
	size, err := r.header(manifestName)
	if r.in.err != nil {
		return nil, r.in.err
	} else if err != nil || size > maxIndexBytes {
		return nil, errNotBackup
	}
	var data bytes.Buffer
	if err := r.body(file{manifestName, size}, &data); err != nil {
		return nil, err
	}
	r.manifest, err = parseManifest(data.Bytes())
	return r, err
}

// header reads the header of the next entry, which must be called name, and returns the entry's
// size. tar.Reader is used only for headers, because it would skip padding without checking it.
func (r *reader) header(name string) (int64, error) {
	start := r.in.offset
	h, err := tar.NewReader(&r.in).Next()
	switch {
	case errors.Is(err, io.EOF) && r.in.offset > start:
		return 0, damaged("it lacks %s", name)
	case errors.Is(err, tar.ErrHeader):
		return 0, damaged("the header of %s, at byte %d, is malformed", name, start)
	case err != nil:
		return 0, r.explain(err)
	case h.Name != name:
		return 0, damaged("it has %.200q where %s should be", h.Name, name)
	case h.Typeflag != tar.TypeReg:
		return 0, damaged("%s is a link or the like, and not a plain file", name)
	}
	return h.Size, nil
}

// explain turns an early end of the input into an error about a damaged archive.
func (r *reader) explain(err error) error {
	if isEnd(err) {
		return damaged("it is cut short after %d bytes", r.in.offset)
	}
	return err
}

// next copies the next entry, which must be f, to a writer. Its bytes are not known to be intact
// until [reader.finish] has succeeded.
func (r *reader) next(f file, to io.Writer) error {
	if size, err := r.header(f.Name); err != nil {
		return err
	} else if size != f.Size {
		return damaged("%s has %d bytes, and should have %d", f.Name, size, f.Size)
	}
	return r.body(f, to)
}

// body copies the bytes of an entry whose header has been read, and records their checksum.
func (r *reader) body(f file, to io.Writer) error {
	r.starts[f.Name] = r.in.offset
	hash := sha256.New()
	if _, err := io.CopyN(io.MultiWriter(to, hash), &r.in, f.Size); err != nil {
		return r.explain(err)
	}
	r.sums = appendSum(r.sums, hash.Sum(nil), f.Name)
	return r.zeros(padding(f.Size), "the padding after "+f.Name+" is not zeros")
}

// zeros reads n bytes, and fails with the message otherwise unless they are all zero.
func (r *reader) zeros(n int64, otherwise string) error {
	data := make([]byte, n)
	if _, err := io.ReadFull(&r.in, data); err != nil {
		return r.explain(err)
	} else if !allZeros(data) {
		return damaged("%s", otherwise)
	}
	return nil
}

func allZeros(data []byte) bool { return len(bytes.TrimLeft(data, "\x00")) == 0 }

// finish is called after the manifest's last file. It compares the checksums, and checks that the
// archive ends there.
func (r *reader) finish() error {
	found := r.sums
	var stated bytes.Buffer
	if err := r.next(file{sumsName, int64(len(found))}, &stated); err != nil {
		return err
	}
	for line := range bytes.Lines(found) {
		if !bytes.Equal(line, stated.Next(len(line))) {
			return damaged("%s fails its checksum", bytes.Fields(line)[1])
		}
	}
	const extra = "something follows " + sumsName + ", which should be its last entry"
	if err := r.zeros(endBytes, extra); err != nil {
		return err
	}
	rest, err := io.ReadAll(io.LimitReader(&r.in, maxTrailingBytes+1))
	if err != nil {
		return fmt.Errorf("cannot read the end of the archive: %w", err)
	} else if len(rest) > maxTrailingBytes || !allZeros(rest) {
		return damaged(extra)
	}
	return nil
}
