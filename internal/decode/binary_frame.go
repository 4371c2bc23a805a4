package decode

// The headers that serializers put before a message, each as its first byte and its length.
const (
	// Confluent's serializers write a 4-byte schema ID, or a 16-byte GUID.
	idMagic, idFrameSize     = 0, 5
	guidMagic, guidFrameSize = 1, 17
	// AWS Glue's serializers write a byte for the compression, and then a 16-byte schema version.
	glueMagic, glueFrameSize = 3, 18
	glueUncompressed         = 0
)
