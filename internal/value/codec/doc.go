// Package codec turns a vector into bytes and back, choosing an encoding from its values.
//
// Everything reduces to runs of words and runs of bytes: a float is a scaled integer and a
// correction, a string a length and its bytes, a dictionary its values and their numbers.
// docs/format.md gives the layouts. Decoding is safe on any input.
package codec
