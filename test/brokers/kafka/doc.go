// Package kafka tests the binary on three Apache Kafka brokers that die, freeze, restart and lose
// messages. The tests have the build tag "real", and `make test-brokers` runs them.
package kafka
