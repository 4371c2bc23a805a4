// Package csvrows decodes CSV and TSV messages into rows. docs/csv.md states the rules for users.
package csvrows
