// Package decode turns messages into columns.
//
// A decoder is compiled from a pipeline's fields and appends straight to their vectors. Every
// format shares the fields (decode.go), the [Rows] that they fill, and the readers of numbers
// and times in package text (scalar.go). The other files go by their prefix:
//
//   - json and csv are the text formats, which a [Splitter] cuts into messages.
//   - avro and proto are the binary formats, and binary is what they share.
//   - changes and debezium wrap a decoder, and give each row a [Kind].
//
// docs/events.md states the rules for users.
package decode
