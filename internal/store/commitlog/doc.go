// Package commitlog keeps the one file that says what a data folder holds: its tables, their parts,
// the rows of young parts, and each pipeline's progress. A commit is one appended record and one
// sync. docs/format.md gives the bytes, and what a crash at each step leaves.
package commitlog
