// Package binrows holds what the binary formats with schemas, Avro and Protobuf, share.
//
// Its [Decoder] removes a message's frame, finds the writer's schema in [Schemas], and calls the
// format's [MessageType] to read the record. The format hands each value to a [Target]. A [Bundler]
// packs the records of a file into messages.
package binrows
