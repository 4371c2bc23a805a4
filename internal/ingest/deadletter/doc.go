// Package deadletter looks after dead letters once they are stored: it bounds them by age and
// size, and forwards them to a broker. docs/dead-letters.md describes both.
//
// Both work from snapshots of the table, beside the pipelines, and never hold one up.
package deadletter
