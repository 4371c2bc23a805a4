// Package service runs a configuration on a local store: each pipeline from its source to the
// store, the backfills, and the bounds on the system's tables.
//
// Starting goes from what changes nothing to what does: the port is bound, the store is opened,
// the declared tables are compared with the stored ones, and only then are tables created and
// pipelines run. Stopping goes the other way, and lets each pipeline commit what it has read.
//
// A reload, a pause and a resume take turns, and each works the same way: it stops pipelines, opens
// new ones at the stored positions, and replaces the setup. So two batchers of one name never overlap.
//
// Pipelines share the store and nothing else, so one that waits or halts holds up no other.
//
// A configuration with a sink is run by package instance instead. Package host is what the two share.
package service
