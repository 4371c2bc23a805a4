package batcher

import "errors"

// Check compiles a configuration without running it. Its error joins a [*ConfigError] for each fault.
func Check(c Config) (warnings []ConfigError, err error) {
	p := compile(c)
	return p.warnings, errors.Join(p.errs...)
}

// Describe returns the name, type and path of each field of a valid configuration, whether declared
// or inferred, and the columns of a row of csv or tsv without a header.
func Describe(c Config) (fields []Field, columns []string) {
	p := compile(c)
	for _, f := range p.fields {
		fields = append(fields, Field{Name: f.Name, Type: f.Type.String(), Path: f.Path})
	}
	return fields, p.csvOptions(c.Format).Columns
}
