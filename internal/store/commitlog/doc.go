// Package commitlog is the file that records, in one atomic step, the changes to a store's tables
// and parts together with the source positions that led to them. docs/format.md gives its layout.
package commitlog
