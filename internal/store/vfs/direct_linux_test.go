package vfs

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestDirectFilesKeepTheirBytesAndStayOutOfTheCache(t *testing.T) {
	path, want := filepath.Join(t.TempDir(), "file"), make([]byte, 5*directBytes+123)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	_, err := rand.NewChaCha8([32]byte{}).Read(want)
	must(err)
	w, err := Disk{}.Open(path, Create|Direct)
	must(err)
	at := 0
	for chunk := range slices.Chunk(want, 100_003) {
		n, err := w.WriteAt(chunk, int64(at))
		at += n
		must(err)
	}
	must(errors.Join(w.Sync(), w.Close()))

	r, err := Disk{}.Open(path, Read|Direct)
	must(err)
	defer r.Close()
	for _, start := range []int{directBytes - 1, 0, len(want) - 7} {
		got := make([]byte, len(want)+1)
		if n, err := r.ReadAt(got, int64(start)); !errors.Is(err, io.EOF) || !bytes.Equal(got[:n], want[start:]) {
			t.Fatalf("from %d: %d bytes, %v", start, n, err)
		}
	}

	// A file system in memory has nothing but its cache.
	var fs unix.Statfs_t
	must(unix.Statfs(path, &fs))
	if _, direct := r.(*directFile); direct && slices.Contains([]int64{unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC}, fs.Type) {
		if cached := cachedPages(t, path, len(want)); cached > 1 {
			t.Errorf("%d pages are in the cache", cached)
		}
	}
}

// A buffer at an odd address makes the kernel refuse direct I/O, as a device with larger blocks would.
func TestRefusedDirectIOFallsBackToTheCache(t *testing.T) {
	path, want := filepath.Join(t.TempDir(), "file"), bytes.Repeat([]byte("direct "), directBytes/2)
	open := func(mode Mode) File {
		f, err := Disk{}.Open(path, mode|Direct)
		if err != nil {
			t.Fatal(err)
		}
		if direct, ok := f.(*directFile); ok {
			direct.buffer = make([]byte, directBytes+1)[1:1]
		}
		return f
	}
	w := open(Create)
	_, err := w.WriteAt(want, 0)
	if err := errors.Join(err, w.Sync(), w.Close()); err != nil {
		t.Fatal(err)
	}
	r, got := open(Read), make([]byte, len(want))
	defer r.Close()
	if n, err := r.ReadAt(got, 0); err != nil || !bytes.Equal(got, want) {
		t.Errorf("read %d bytes of %d: %v", n, len(want), err)
	}
}

func cachedPages(t *testing.T, path string, size int) int {
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	mapped, err := unix.Mmap(int(f.Fd()), 0, size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		t.Fatal(err)
	}
	pages := make([]byte, size/os.Getpagesize()+1)
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&mapped[0])), uintptr(size), uintptr(unsafe.Pointer(&pages[0])))
	if err := unix.Munmap(mapped); err != nil || errno != 0 {
		t.Fatal(err, errno)
	}
	return len(pages) - bytes.Count(pages, []byte{0})
}
