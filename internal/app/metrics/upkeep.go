package metrics

import (
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
)

// backups counts the archives that the service has been asked for.
type backups struct {
	sent, failed atomic.Int64
	// last is when a backup was last sent in full, in Unix seconds.
	last atomic.Int64
}

// ObserveBackup records the end of a backup.
func (m *Metrics) ObserveBackup(err error) {
	if err != nil {
		m.backups.failed.Add(1)
		return
	}
	m.backups.last.Store(time.Now().Unix())
	m.backups.sent.Add(1)
}

func (b *backups) report(out output) {
	const help = "Backups that were sent whole, or broke off."
	out.add("backups_total", help, float64(b.sent.Load()), "outcome", "ok")
	out.add("backups_total", help, float64(b.failed.Load()), "outcome", "error")
	out.add("last_backup_timestamp_seconds", "When this process last sent a whole backup, or 0.", float64(b.last.Load()))
}

// reload sends the outcome of the last reload. r is nil before the first reload, which counts as a
// success.
func (out output) reload(r *api.Reload) {
	var at int64
	if r != nil {
		at = r.Time.Unix()
	}
	out.add("config_last_reload_successful", "0 if the last reload was refused, and otherwise 1.", oneIf(r == nil || r.OK))
	out.add("config_last_reload_timestamp_seconds", "When a reload was last tried, or 0.", float64(at))
}

func (out output) backfill(table string, b api.Backfill) {
	for _, state := range []string{"running", "waiting", "halted", "done", "abandoned"} {
		out.add("backfill_state", "1 for the state that the table's backfill is in.", oneIf(state == b.State), "table", table, "state", state)
	}
	out.add("backfill_planned_rows", "Rows that the raw table held when the backfill began.", float64(b.Rows), "table", table)
	out.add("backfill_remaining_rows", "Those of them that it has yet to read.", float64(b.Rows-min(b.Read, b.Rows)), "table", table)
}
