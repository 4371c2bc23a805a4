// Package testkit holds helpers for tests: real servers to start, a simulated disk, and builders
// of test data. No package of the product imports them outside its tests.
package testkit
