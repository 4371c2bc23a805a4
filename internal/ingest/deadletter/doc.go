// Package deadletter looks after dead letters, the events that a pipeline refused, once they are
// stored. It bounds them by age and size, and forwards them to a broker. docs/dead-letters.md
// describes both.
//
// Both jobs work from snapshots of the table, and never block a pipeline.
package deadletter
