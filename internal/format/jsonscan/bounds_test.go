//go:build unix

package jsonscan

import (
	"os"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// fenced returns size bytes that are followed by a page which the process may not touch.
func fenced(t *testing.T, size int) []byte {
	page := os.Getpagesize()
	memory, err := unix.Mmap(-1, 0, 2*page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(memory) })
	if err := unix.Mprotect(memory[page:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	return memory[page-size : page : page]
}

func TestKernelsStayInsideTheirBuffers(t *testing.T) {
	list := func(size int) []uint16 { return unsafe.Slice((*uint16)(unsafe.Pointer(&fenced(t, 2*size)[0])), size) }
	for size := BlockSize; size < 3*BlockSize; size++ {
		// The text has no fault, and a mark in every byte.
		text, whole := fenced(t, size), size&^(BlockSize-1)
		copy(text, strings.Repeat("[", size))
		for i := range kernels {
			x := Index{Marks: list(whole + spare), Doubts: list(whole + spare)}
			x.scanWith(&kernels[i], text)
			kernels[i].markStops(fenced(t, whole/8), text[size-whole:])
			if len(x.Marks) != whole {
				t.Fatalf("%s found %d marks in %d bytes", kernels[i].name, len(x.Marks), size)
			}
		}
	}
}
