// Package broker holds what it takes to reach Kafka and NATS: addresses, TLS and logins, the
// decompression of batches, and the embedded NATS server. Reading messages is the job of package consumer.
//
// Its packages may import query and all that it may, and each other. They may not import consumer.
package broker
