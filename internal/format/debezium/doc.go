// Package debezium decodes Debezium's change events, which may be sent as JSON, Avro or Protobuf.
package debezium
