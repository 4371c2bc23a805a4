// Package checkpoint holds the progress that is committed together with rows: how far a pipeline
// has read its source, what became of the events, and how far a backfill has come.
//
// The JSON names of its fields are part of the stored format.
package checkpoint
