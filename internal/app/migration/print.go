package migration

import (
	"fmt"
	"io"
	"strings"
)

// Print describes the plan for a person.
func (p Plan) Print(out io.Writer) {
	for _, table := range p.create {
		fmt.Fprintf(out, "table %s: will be created\n    %s\n", table.Name, strings.ReplaceAll(table.Schema.DDL(), "\n", "\n    "))
	}
	for _, a := range p.alter {
		fmt.Fprintf(out, "table %s: will be changed, without rewriting its parts\n    %s\n", a.Name, strings.Join(a.changes, "\n    "))
	}
	for _, name := range p.unchanged {
		fmt.Fprintf(out, "table %s: unchanged\n", name)
	}
	for _, name := range p.undeclared {
		fmt.Fprintf(out, "table %s: not declared; it keeps its data\n", name)
	}
	for _, warning := range p.warnings {
		fmt.Fprintln(out, "warning:", warning)
	}
	p.backfills.write(out)
}

func (p backfillPlan) write(out io.Writer) {
	for _, line := range p.lines {
		fmt.Fprintln(out, line)
	}
	for _, caveat := range p.caveats {
		fmt.Fprintln(out, "warning:", caveat)
	}
}
