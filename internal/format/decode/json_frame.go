package decode

import "bytes"

// withoutFrame returns the JSON that follows the header of a schema registry's JSON serializer,
// or the message itself if it has no such header. JSON needs no schema, so the ID is not looked up.
func withoutFrame(message []byte) []byte {
	var size int
	switch {
	case len(message) == 0:
		return message
	case message[0] == idMagic:
		size = idFrameSize
	case bytes.HasPrefix(message, []byte{glueMagic, glueUncompressed}):
		size = glueFrameSize
	}
	if size == 0 || len(message) <= size {
		return message
	}
	// Big-endian UTF-16 and UTF-32 also start with a zero byte, but unlike framed JSON they have more.
	payload := message[size:]
	if first := payload[0]; first != '{' && first != '[' && first != '"' || bytes.IndexByte(payload, 0) >= 0 {
		return message
	}
	return payload
}
