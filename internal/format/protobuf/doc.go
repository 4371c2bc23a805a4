// Package protobuf compiles Protobuf schemas and reads Protobuf records for the decoder of
// package binrows.
package protobuf
