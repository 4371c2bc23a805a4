package plan

import (
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/internal/ingest/chain"
	"github.com/mergesink/mergesink/internal/sql"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// MaxWindow is the longest dedupe window, and outlasts any producer's retries. There is a limit because
// each batch is looked up among all the IDs of a window.
const MaxWindow = 366 * 24 * time.Hour

// Dedupe is the dedupe option, as batcher.Dedupe describes it.
type Dedupe struct {
	Key    string
	Window time.Duration
}

// bindDedupe checks the dedupe option, and binds its key to the fields in the scope of a mapping.
func (p *Planner) bindDedupe(key sql.Expr, window time.Duration, scope *mapping, hasState bool) {
	d := &chain.Dedupe{Window: window}
	if window < time.Second || window > MaxWindow {
		p.Fail(errors.New("the window must be from 1s to 366 days; use one such as 1h"), "dedupe", "window")
	}
	if p.ChangeFormat != "" && !hasState {
		p.Fail(errors.New(`without "state" a change is two rows, which dedupe cannot tell from a repeat; name a state table, which makes repeats harmless`), "dedupe")
	}
	var err error
	d.Key, err = expr.Bind(key, scope)
	switch {
	case err != nil:
	case len(expr.Inputs(d.Key)) == 0 || !expr.Deterministic(d.Key):
		err = fmt.Errorf("%s does not depend on the event alone; name the field that holds its ID", sql.Format(key))
	default:
		d.Seen, err = schema.Parse(systable.SeenDDL(p.Pipeline))
	}
	if err != nil {
		p.Fail(err, "dedupe", "key")
		return
	}
	d.KeyFields = p.requiredFields(d.Key)
	p.dedupe = d
	if len(d.KeyFields) == 1 && p.Fields[d.KeyFields[0]].Default != "" {
		p.warn(fmt.Errorf("field %q has a default, so events without it count as repeats of one another; remove that, and declare it Nullable to let them pass",
			p.Fields[d.KeyFields[0]].Name), "dedupe", "key")
	}
}
