// Package avro compiles Avro schemas and reads Avro records for the decoder of package binrows.
// It also reads Avro container files.
package avro
