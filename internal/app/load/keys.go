package load

import (
	"crypto/sha256"
	"fmt"
)

// identityBytes is how many bytes at the start of a file identify it. With fewer, different files
// would be taken for the same. With more, a small file that has grown and been renamed would more
// often be taken for a new one.
const identityBytes = 4 << 10

// identity is a digest of a file's start, and does not depend on the file's name or compression. A
// chunk's idempotency key is the identity and the chunk's number, so the service skips a chunk that
// it already has, and refuses one that has changed.
type identity [16]byte

func digest(label string, data []byte) identity {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q%s", label, data))
	return identity(sum[:])
}

func identify(label string, first Chunk) identity {
	return digest(label, first.Body[:min(len(first.Body), first.head+identityBytes)])
}

func (id identity) chunkKey(number int) string { return fmt.Sprintf("load1-%x-%d", id[:], number) }

// pathClaim returns a request without rows that ties a path to an identity. If the start of the
// file is edited later, the service refuses this request. Without it, the edited file would be
// loaded as a new one.
func (id identity) pathClaim(label, path string) (key string, body []byte) {
	return fmt.Sprintf("load1-path-%x", digest(label, []byte(path))), id.asBlanks()
}

// asBlanks encodes the identity's bits as spaces and line feeds, which makes a body without rows.
func (id identity) asBlanks() (body []byte) {
	for bit := range 8 * len(id) {
		body = append(body, " \n"[id[bit/8]>>(bit%8)&1])
	}
	return body
}
