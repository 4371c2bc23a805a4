package load

import (
	"crypto/sha256"
	"fmt"
)

// identityBytes is how much of its start identifies a file. With less, different files would
// pass for one; with more, fewer files could be followed as they grow under a new name.
const identityBytes = 4 << 10

// identity tells a file by its start, whatever its name or compression. A chunk's key is that
// and its number, so the service skips a chunk that it has, and refuses one that has changed.
type identity [16]byte

func digest(label string, data []byte) identity {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q%s", label, data))
	return identity(sum[:])
}

func identify(label string, first Chunk) identity {
	return digest(label, first.Body[:min(len(first.Body), first.head+identityBytes)])
}

func (id identity) chunkKey(number int) string { return fmt.Sprintf("load1-%x-%d", id[:], number) }

// pathClaim returns a request without rows that ties a path to an identity. The service refuses
// it for a file that was edited at its start, which would otherwise pass for a new one.
func (id identity) pathClaim(label, path string) (key string, body []byte) {
	return fmt.Sprintf("load1-path-%x", digest(label, []byte(path))), id.asBlanks()
}

// asBlanks spells the identity in spaces and line feeds, which makes a body without rows.
func (id identity) asBlanks() (body []byte) {
	for bit := range 8 * len(id) {
		body = append(body, " \n"[id[bit/8]>>(bit%8)&1])
	}
	return body
}
