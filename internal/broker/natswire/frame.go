package natswire

import "bytes"

// The tap leaves a connection to the library once a line or a message passes these limits. A server
// allows lines of 4 KiB by default, and refuses to store a message of more than 64 MiB.
const (
	maxLine    = 1 << 20
	maxMessage = 256 << 20
)

// Message is a message as the server sent it.
type Message struct {
	Subject, Reply []byte
	// Header is the block of headers, for [AppendFields]. It is empty if there are none.
	Header []byte
	// Data is never nil.
	Data []byte
	// Size is how many bytes the server counts for the message against a pull's limit.
	Size int
}

// frame is one operation from the server: a message, or a line such as PING.
type frame struct {
	// length is the frame's size in the stream. For a partial frame it is a lower bound.
	length int
	// sid names a message's subscription. It is empty in any other frame.
	sid     []byte
	message Message
}

// outcome is what the start of some bytes turned out to be.
type outcome int

const (
	whole outcome = iota
	// partial bytes may become a frame when more arrive.
	partial
	// foreign bytes are not a frame as servers write them. They may be TLS, HTTP or an error.
	foreign
)

// operations lists how frames start. The first two are messages, without and with headers.
var operations = [...]string{"MSG ", "HMSG ", "PING\r\n", "PONG\r\n", "+OK\r\n", "INFO ", "-ERR "}

// parse reads the frame at the start of b, which is not empty.
func (f *frame) parse(b []byte) outcome {
	f.length, f.sid = len(b)+1, nil
	for i, name := range &operations {
		if n := min(len(b), len(name)); string(b[:n]) != name[:n] {
			continue
		}
		end := bytes.IndexByte(b[:min(len(b), maxLine)], '\n')
		switch {
		case end < 0 && len(b) < maxLine:
			return partial
		case end < 0 || b[end-1] != '\r':
			return foreign
		case i < 2:
			return f.parseMessage(b[len(name):end-1], i == 1, b, end+1)
		}
		f.length = end + 1
		return whole
	}
	return foreign
}

// parseMessage reads a message whose payload starts at b[start]. Its arguments are the subject, the
// subscription, perhaps a reply subject, the size of the headers if it has any, and the whole size.
func (f *frame) parseMessage(arguments []byte, hasHeader bool, b []byte, start int) outcome {
	arguments, size := cutSize(arguments)
	headerSize := 0
	if hasHeader {
		arguments, headerSize = cutSize(arguments)
	}
	subject, arguments := cutWord(arguments)
	sid, reply := cutWord(arguments)
	if headerSize < 0 || size < headerSize || len(subject) == 0 || len(sid) == 0 {
		return foreign
	}
	end := start + size
	f.length = end + len("\r\n")
	if len(b) < f.length {
		return partial
	}
	if b[end] != '\r' || b[end+1] != '\n' {
		return foreign
	}
	m := &f.message
	f.sid, m.Subject, m.Reply = sid, subject, reply
	m.Header, m.Data, m.Size = b[start:start+headerSize], b[start+headerSize:end], len(subject)+len(reply)+size
	return whole
}

// cutSize takes a space and a number off the end of b. The size is -1 if they are missing, or if the
// number is above maxMessage.
func cutSize(b []byte) (rest []byte, size int) {
	const maxDigits = 9
	i, scale := len(b)-1, 1
	for ; i >= 0 && b[i]-'0' <= 9 && len(b)-i <= maxDigits; i-- {
		size, scale = size+scale*int(b[i]-'0'), scale*10
	}
	if i < 0 || b[i] != ' ' || scale == 1 || size > maxMessage {
		return b, -1
	}
	return b[:i], size
}

// cutWord splits b at its first space.
func cutWord(b []byte) (word, rest []byte) {
	// Most words are too short for bytes.IndexByte to be faster.
	for i, c := range b {
		if c == ' ' {
			return b[:i], b[i+1:]
		}
	}
	return b, nil
}
