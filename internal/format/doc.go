// Package format holds the formats in which data enters and leaves: a package for each format of
// messages, what their decoders share, the schema registry's client, the input of INSERT and the
// output of results.
//
// Its packages may import base, column, checkpoint, value, sql and aggregation, and each other. They know
// nothing of tables, brokers or pipelines.
package format
