package decode

import "bytes"

// The headers that serializers put before a record, each as its first byte and its length.
const (
	// Confluent's serializers write a 4-byte schema ID, or in a Kafka header a 16-byte GUID.
	IDMagic, IDFrameSize     = 0, 5
	GUIDMagic, GUIDFrameSize = 1, 17
	// AWS Glue's serializers write a byte for the compression, and then a 16-byte schema version.
	GlueMagic, GlueFrameSize   = 3, 18
	GlueUncompressed, GlueZlib = 0, 5
)

// The Kafka headers in which Confluent's serializers can put a frame, in place of the message's start.
const (
	KeyFrameHeader   = "__key_schema_id"
	ValueFrameHeader = "__value_schema_id"
)

// Context is what a decoder needs to know of a message, beside its bytes, to find its schema.
type Context struct {
	Topic                string // Empty if the message is not Kafka's.
	KeyFrame, ValueFrame []byte // The values of its headers, or nil.
}

// Contextual is a decoder that reads each message in a [Context].
type Contextual interface {
	// Context returns the decoder's context, which the caller fills in before each message.
	Context() *Context
}

// WithoutFrame returns the JSON that follows the header of a schema registry's JSON serializer,
// or the message itself if it has no such header. JSON needs no schema, so the ID is not looked up.
func WithoutFrame(message []byte) []byte {
	var size int
	switch {
	case len(message) == 0:
		return message
	case message[0] == IDMagic:
		size = IDFrameSize
	case bytes.HasPrefix(message, []byte{GlueMagic, GlueUncompressed}):
		size = GlueFrameSize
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
