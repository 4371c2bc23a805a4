// Package value holds the ways to turn typed values into something else: text, bytes, sort
// keys, hash keys and the encodings of parts.
//
// Its packages may import base, column and checkpoint, and each other.
package value
