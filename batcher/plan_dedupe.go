package batcher

import (
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// maxWindow is past any producer's retries. Each batch is looked up among all of a window's IDs.
const maxWindow = 366 * 24 * time.Hour

// dedupePlan says what makes an event a repeat.
type dedupePlan struct {
	key       *expr.Node
	keyFields []int
	window    time.Duration
	seen      *schema.Table
}

func (p *planner) bindDedupe(c Config, key sql.Expr, scope *mapping) {
	d := &dedupePlan{window: c.Dedupe.Window}
	if d.window < time.Second || d.window > maxWindow {
		p.fail(errors.New("the window must be from 1s to 366 days; use one such as 1h"), "dedupe", "window")
	}
	if p.changeFormat != "" && !p.hasState {
		p.fail(errors.New(`without "state" a change is two rows, which dedupe cannot tell from a repeat; name a state table, which makes repeats harmless`), "dedupe")
	}
	var err error
	switch d.key, err = expr.Bind(key, scope); {
	case err != nil:
	case len(expr.Inputs(d.key)) == 0 || !expr.Deterministic(d.key):
		err = fmt.Errorf("%s does not depend on the event alone; name the field that holds its ID", sql.Format(key))
	default:
		d.seen, err = schema.Parse(systable.SeenDDL(c.Pipeline))
	}
	if err != nil {
		p.fail(err, "dedupe", "key")
		return
	}
	d.keyFields, p.dedupe = p.requiredFields(d.key), d
	if len(d.keyFields) == 1 && p.fields[d.keyFields[0]].Default != "" {
		p.warn(fmt.Errorf("field %q has a default, so events without it count as repeats of one another; remove that, and declare it Nullable to let them pass",
			p.fields[d.keyFields[0]].Name), "dedupe", "key")
	}
}
