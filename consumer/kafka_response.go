package consumer

import (
	"encoding/binary"
	"errors"

	"github.com/twmb/franz-go/pkg/kbin"
	"github.com/twmb/franz-go/pkg/kmsg"
)

var errNoTicket = errors.New("the response to a fetch is malformed")

// tappedFetch is a fetch whose response comes through a [fetchTap].
type tappedFetch struct {
	kmsg.Request
	tickets *tickets
}

// ResponseKind returns an empty [fetchResponse].
func (f tappedFetch) ResponseKind() kmsg.Response {
	return &fetchResponse{FetchResponse: f.Request.ResponseKind().(*kmsg.FetchResponse), tickets: f.tickets}
}

// fetchResponse is a fetch response with the memory that its records point into.
type fetchResponse struct {
	*kmsg.FetchResponse
	tickets *tickets
	// frame is the whole response, from its size on.
	frame []byte
}

// ReadFrom parses the response whose ticket ends substitute.
func (r *fetchResponse) ReadFrom(substitute []byte) error {
	if len(substitute) >= ticketBytes {
		r.frame = r.tickets.redeem(binary.BigEndian.Uint64(substitute[len(substitute)-ticketBytes:]))
	}
	if r.frame == nil {
		return errNoTicket
	}
	// The capacity is cut, so that nothing can reach what an earlier response left in the buffer.
	body := kbin.Reader{Src: r.frame[responseHeaderBytes:len(r.frame):len(r.frame)]}
	if r.IsFlexible() {
		kmsg.SkipTags(&body)
	}
	if err := body.Complete(); err != nil {
		return err
	}
	return r.FetchResponse.ReadFrom(body.Src)
}

// spareResponses is shared by all sources. It does not count against the memory budget, but it is emptied
// before a large buffer is made. So spares and responses together stay within what responses once held.
var spareResponses spares[[]byte]

// takeResponseBuffer returns size bytes with unspecified contents. The budget counts only a response's
// size, so a much larger buffer does not fit.
func takeResponseBuffer(size int) []byte {
	if size <= minFetchBytes {
		return make([]byte, size)
	}
	if b, found := spareResponses.take(func(b []byte) bool { return size <= cap(b) && cap(b) <= size+size/4 }); found {
		return b[:size]
	}
	spareResponses.drop()
	return make([]byte, size, size+size/32) // The responses of a backlog differ a little in size.
}

// recycleResponseBuffer offers a buffer for reuse. Nothing may refer to its bytes any longer.
func recycleResponseBuffer(b []byte) {
	if len(b) > minFetchBytes {
		spareResponses.put(b)
	}
}
