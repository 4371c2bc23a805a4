package consumer

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// The client library allocates a new buffer for every response, and has no way to reuse one. For a backlog,
// those buffers would be most of the process's garbage. So a tap on the connection reads each fetch
// response into memory of its own, and gives the library a short response that holds only a ticket.
// A [fetchResponse] then exchanges the ticket for the real bytes.

const (
	// A request starts with its size, its API key, its version and its correlation ID.
	atRequestKey       = 4
	atRequestID        = 8
	requestHeaderBytes = 12
	// A response starts with its size, which does not count itself, and its correlation ID.
	sizeBytes           = 4
	responseHeaderBytes = 8
	// maxResponseBytes is the client library's limit. A larger response is left to the library, which refuses it.
	maxResponseBytes = 100 << 20
	ticketBytes      = 8
)

// tickets holds the fetch responses that the taps of one client have read, until they are parsed.
// The zero value is ready, and is safe for concurrent use.
type tickets struct {
	// mu guards the fields below.
	mu     sync.Mutex
	last   uint64
	frames map[uint64][]byte
}

// issue keeps a frame, and returns its ticket.
func (t *tickets) issue(frame []byte) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.frames == nil {
		t.frames = map[uint64][]byte{}
	}
	t.last++
	t.frames[t.last] = frame
	return t.last
}

// redeem removes and returns the frame that has the ticket, or nil.
func (t *tickets) redeem(ticket uint64) []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	frame := t.frames[ticket]
	delete(t.frames, ticket)
	return frame
}

// fetchTap is a connection to a broker that replaces each fetch response with a ticket. All else passes
// through unchanged. One goroutine may read while another writes.
type fetchTap struct {
	net.Conn
	tickets *tickets
	// fetches has the correlation IDs of the fetches that await their responses.
	fetches sync.Map

	in *bufio.Reader
	// passing is how many bytes of the current response are still to pass through.
	passing int64
	// substitute is the unread rest of the response that holds a ticket.
	substitute []byte
}

func newFetchTap(conn net.Conn, t *tickets) *fetchTap {
	return &fetchTap{Conn: conn, tickets: t, in: bufio.NewReader(conn)}
}

// Write sends a request. The client library writes each one with a single call.
func (t *fetchTap) Write(request []byte) (int, error) {
	if len(request) >= requestHeaderBytes && kmsg.Key(binary.BigEndian.Uint16(request[atRequestKey:])) == kmsg.Fetch {
		t.fetches.Store(binary.BigEndian.Uint32(request[atRequestID:]), nil)
	}
	return t.Conn.Write(request)
}

// Read never returns bytes of two responses. After an error the connection must be closed.
func (t *fetchTap) Read(p []byte) (int, error) {
	if t.passing == 0 && len(t.substitute) == 0 {
		if err := t.beginResponse(); err != nil {
			return 0, err
		}
	}
	if len(t.substitute) > 0 {
		n := copy(p, t.substitute)
		t.substitute = t.substitute[n:]
		return n, nil
	}
	n, err := t.in.Read(p[:min(int64(len(p)), t.passing)])
	t.passing -= int64(n)
	return n, err
}

// beginResponse waits for the next response, and either lets it pass or reads all of it.
func (t *fetchTap) beginResponse() error {
	header, err := t.peek(sizeBytes)
	if err != nil {
		return err
	}
	total := sizeBytes + int64(binary.BigEndian.Uint32(header))
	if total < responseHeaderBytes || total > sizeBytes+maxResponseBytes {
		t.passing = total
		return nil
	}
	if header, err = t.peek(responseHeaderBytes); err != nil {
		return err
	}
	id := binary.BigEndian.Uint32(header[sizeBytes:])
	if _, isFetch := t.fetches.LoadAndDelete(id); !isFetch {
		t.passing = total
		return nil
	}
	frame := takeResponseBuffer(int(total))
	if _, err := io.ReadFull(t.in, frame); err != nil {
		return err
	}
	// The zero is the count of the header's tagged fields. In versions that have none, it is padding.
	s := binary.BigEndian.AppendUint32(nil, responseHeaderBytes-sizeBytes+1+ticketBytes)
	s = append(binary.BigEndian.AppendUint32(s, id), 0)
	t.substitute = binary.BigEndian.AppendUint64(s, t.tickets.issue(frame))
	return nil
}

// peek returns the next n bytes without consuming them. Like [io.ReadFull], it tells a connection that
// ends within a response from one that ends between two.
func (t *fetchTap) peek(n int) ([]byte, error) {
	b, err := t.in.Peek(n)
	if len(b) > 0 && errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return b, err
}
