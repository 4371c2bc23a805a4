// Package nats tests the built binary against real NATS servers, each a process of its own: a
// cluster of three through faults, and older releases. Its tests have the build tag real.
package nats
