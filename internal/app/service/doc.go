// Package service runs a configuration: its pipelines, its HTTP server and its background chores.
//
// A [Service] owns the configuration in force, the running pipelines, and the order of a start, a
// reload and a stop. Whatever depends on where the tables are is behind the backend interface. The
// files local*.go implement it for the local store, and cluster*.go for a ClickHouse cluster.
//
// A start takes the steps that change nothing first. It binds the port, opens the tables, opens the
// pipelines, and only then lets them read. A stop goes in the opposite order, and lets each pipeline
// commit what it has read.
//
// Reloads, pauses and resumes run one at a time, and all work in the same way: they stop some
// pipelines, open new ones at the stored positions, and replace the setup. So two pipelines of one
// name never run at once.
//
// Pipelines share only the tables, so a pipeline that waits or halts holds up no other.
package service
