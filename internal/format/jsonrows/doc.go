// Package jsonrows decodes JSON messages into rows.
//
// The other formats also use its [Decoder] and [Reader] for nested values, so that every format
// converts a value by the same rules and words its errors alike. Only they need more than [New]
// and [NewSplitter].
package jsonrows
