// Package cluster tests instances of the binary that share a Kafka group and write to ClickHouse.
// Its tests need the build tag "real", and `make test-cluster` runs them.
package cluster
