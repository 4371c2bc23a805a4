package natswire

import (
	"bytes"
	"net"
	"slices"
	"sync"
)

// blindReadBytes is how much a blind connection reads at once from a steady flow. TLS alone would
// make a system call for each record, and a server's records can be as small as 2 KiB.
const blindReadBytes = 64 << 10

var spareReadBuffers = sync.Pool{New: func() any { return new([blindReadBytes]byte) }}

// tappedConn is a connection whose reader gets all frames but those that the tap takes. From the first
// foreign bytes on, the reader gets everything.
type tappedConn struct {
	net.Conn
	tap *Tap

	// held is the start of a frame, which has at least wanted bytes in all.
	held   []byte
	wanted int
	// passed holds the bytes that the library has yet to read.
	passed []byte

	blind bool
	// filled says that the last blind read left bytes in the connection, as far as can be known.
	filled bool
	// lent is the spare buffer that passed lies in, or nil.
	lent *[blindReadBytes]byte
}

func (c *tappedConn) Write(p []byte) (int, error) {
	c.tap.learn(p)
	return c.Conn.Write(p)
}

func (c *tappedConn) Read(p []byte) (int, error) {
	for len(c.passed) == 0 && len(p) > 0 {
		var err error
		if c.blind {
			err = c.fillBlind(p)
		} else {
			err = c.fill(p)
		}
		// An error that comes with bytes for the library will come again at its next read.
		if err != nil && len(c.passed) == 0 {
			c.forgetPassed()
			return 0, err
		}
	}
	n := copy(p, c.passed)
	c.passed = c.passed[n:]
	if len(c.passed) == 0 {
		c.forgetPassed()
	}
	return n, nil
}

// forgetPassed lets go of the memory of c.passed, which is empty.
func (c *tappedConn) forgetPassed() {
	if c.lent != nil {
		spareReadBuffers.Put(c.lent)
	}
	c.passed, c.lent = nil, nil
}

// fillBlind reads once from the connection into c.passed.
func (c *tappedConn) fillBlind(borrowed []byte) error {
	// The library has parsed what it read before. Collecting its messages on its own goroutine wakes
	// the inbox's reader once for all of them.
	if in := c.tap.currentRoute().inbox; in != nil {
		in.collect()
	}
	buffer := borrowed
	if c.filled {
		c.lent = spareReadBuffers.Get().(*[blindReadBytes]byte)
		buffer = c.lent[:]
	}
	n, err := c.Conn.Read(buffer)
	c.passed, c.filled = buffer[:n], n == len(buffer)
	return err
}

// fill reads once from the connection, and sorts the frames that this completes. It reads into the
// library's buffer, so that an idle connection needs none of its own.
func (c *tappedConn) fill(borrowed []byte) error {
	buffer := borrowed
	if c.wanted > len(borrowed)/2 {
		c.held = slices.Grow(c.held, c.wanted-len(c.held)+len(borrowed))
		buffer = c.held[:cap(c.held)]
	} else {
		copy(buffer, c.held)
	}
	n, err := c.Conn.Read(buffer[len(c.held):])
	data := buffer[:len(c.held)+n]
	rest := c.sift(data)
	switch {
	case len(rest) == len(data) && len(data) > 0 && &data[0] != &borrowed[0]:
		c.held = data
	case cap(c.held) > len(borrowed):
		// The buffer of a large frame is not kept.
		c.held = bytes.Clone(rest)
	default:
		c.held = append(c.held[:0], rest...)
	}
	return err
}

// sift moves each whole frame in data to the inbox or to c.passed, and returns the bytes after them.
func (c *tappedConn) sift(data []byte) (rest []byte) {
	r := c.tap.currentRoute()
	if r.inbox != nil {
		r.inbox.beginPuts()
		defer r.inbox.endPuts()
	}
	var f frame
	for c.wanted = 0; len(data) > 0; data = data[f.length:] {
		switch result := f.parse(data); {
		case result == partial:
			c.wanted = f.length
			return data
		case result == foreign:
			c.blind, c.passed = true, append(c.passed, data...)
			c.tap.blind.Store(true)
			return nil
		case r.takes(f.sid):
			r.inbox.put(&f.message)
		default:
			c.passed = append(c.passed, data[:f.length]...)
		}
	}
	return nil
}
