package consumer

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// scriptedConn yields given bytes, one at a time, and discards what is written.
type scriptedConn struct {
	net.Conn
	in io.Reader
}

func (c scriptedConn) Read(p []byte) (int, error) { return c.in.Read(p) }

func (scriptedConn) Write(p []byte) (int, error) { return len(p), nil }

// tapAfterFetch returns a tap that has sent a fetch with the correlation ID 7, and will receive the given bytes.
func tapAfterFetch(t *testing.T, received []byte) *fetchTap {
	t.Helper()
	tap := newFetchTap(scriptedConn{in: iotest.OneByteReader(bytes.NewReader(received))}, new(tickets))
	if _, err := tap.Write(new(kmsg.RequestFormatter).AppendRequest(nil, kmsg.NewPtrFetchRequest(), 7)); err != nil {
		t.Fatal(err)
	}
	return tap
}

func responseFrame(id uint32, rest []byte) []byte {
	return append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nil, uint32(4+len(rest))), id), rest...)
}

func TestATapReplacesOnlyFetchResponses(t *testing.T) {
	records := bytes.Repeat([]byte("records"), minFetchBytes)
	for _, version := range []int16{4, 12} {
		sent := kmsg.FetchResponse{Version: version, Topics: []kmsg.FetchResponseTopic{{Partitions: []kmsg.FetchResponseTopicPartition{{RecordBatches: records}}}}}
		var tags []byte
		if sent.IsFlexible() {
			tags = []byte{1, 0, 2, 'h', 'i'}
		}
		before, after := responseFrame(6, []byte("before")), []byte("HTTP/1.1 400 Bad Request")
		tap := tapAfterFetch(t, slices.Concat(before, responseFrame(7, sent.AppendTo(tags)), after))
		read, err := io.ReadAll(tap)
		substitute, passed := bytes.CutPrefix(read, before)
		substitute, passedAfter := bytes.CutSuffix(substitute, after)
		if err != nil || !passed || !passedAfter || !bytes.Equal(substitute, responseFrame(7, substitute[responseHeaderBytes:])) {
			t.Fatalf("version %d: read %.80q, %v", version, read, err)
		}
		got := tappedFetch{&kmsg.FetchRequest{Version: version}, tap.tickets}.ResponseKind().(*fetchResponse)
		if err := got.ReadFrom(substitute); err != nil || !bytes.Equal(got.Topics[0].Partitions[0].RecordBatches, records) {
			t.Errorf("version %d: the records differ, or parsing failed: %v", version, err)
		}
		if len(tap.tickets.frames) != 0 {
			t.Errorf("version %d: the response is still kept for its ticket", version)
		}
	}
}

func TestATapReportsAResponseThatIsCutShort(t *testing.T) {
	frame := responseFrame(7, []byte("records"))
	for size := 1; size < len(frame); size++ {
		if _, err := io.ReadAll(tapAfterFetch(t, frame[:size])); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("after %d bytes: %v", size, err)
		}
	}
}

func TestAResponseBufferIsReusedOnlyAfterItsLastJob(t *testing.T) {
	const size = 5*minFetchBytes + 1
	// Other tests take and drop spares at the same time, so one attempt may not see the reuse.
	for range 100 {
		m := &responseMemory{buffer: takeResponseBuffer(size)}
		m.retain()
		m.release()
		if &takeResponseBuffer(size)[0] == &m.buffer[0] {
			t.Fatal("a buffer was reused while a job had it")
		}
		m.release()
		if &takeResponseBuffer(size)[0] == &m.buffer[0] {
			return
		}
	}
	t.Error("no buffer was reused")
}
