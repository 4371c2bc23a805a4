package clickhouse

import (
	"context"
	"fmt"
	"strconv"

	"github.com/mergesink/mergesink/internal/sql"
)

// A view records which shard a server is, and of how many. A Replicated database copies every view
// to all of its shards. There, each shard has a view under a name of its own, which holds the
// identity of that shard's sources table.

// sharedView names a shard's view in a Replicated database.
func sharedView(shard int) string { return fmt.Sprint(shardView, "_", shard+1) }

// placeView returns the name of the view that records this server's shard. If the plain view exists,
// it is used even in a Replicated database.
func (v *verification) placeView() string {
	if v.facts.replicatedDatabase() && v.found[shardView] == nil {
		return sharedView(v.shard.index)
	}
	return shardView
}

// missingView returns the shard's view if it still has to be created. readTables must have run.
func (v *verification) missingView() []object {
	switch name := v.placeView(); {
	case v.found[name] != nil:
		return nil
	case name == shardView:
		return []object{{name, v.definer().view(v.shard.index)}}
	default:
		const create = "CREATE VIEW IF NOT EXISTS %s AS SELECT %s AS shard, %d AS shards"
		return []object{{name, fmt.Sprintf(create, v.options.quoted(name), sql.QuoteString(v.shardIdentity()), len(v.shards))}}
	}
}

// shardIdentity returns a text that the replicas of one shard share, and no other server has. It is ""
// until the sources table exists.
func (v *verification) shardIdentity() string {
	if sources := v.found[sourcesTable]; sources != nil {
		return sources.tokenStore.name()
	}
	return ""
}

// checkPlace refuses a server whose view records another shard number, or another count of shards. New
// rows of a key would otherwise go to a different shard than its old rows.
func (v *verification) checkPlace(ctx context.Context) error {
	name := v.placeView()
	if v.found[name] == nil {
		return nil
	}
	view := v.options.quoted(name)
	rows, err := v.ask(ctx, 2, "SELECT shard, shards FROM "+view)
	if isStatementError(err) || err == nil && len(rows) != 1 {
		return refuse("%s does not say which shard this is: drop it, and restart to create it again", view)
	} else if err != nil {
		return err
	}
	shard, shards := rows[0][0], rows[0][1]
	listed := strconv.Itoa(v.shard.index + 1)
	holds := "shard " + shard
	advice := `list "shards" as before, each once, or fill a new database with the new layout`
	switch {
	case name != shardView && shard == v.shardIdentity():
		holds = "shard " + listed
	case name != shardView:
		holds = "another shard"
	case v.facts.replicatedDatabase():
		advice += fmt.Sprintf("; if the list is right, drop %s, which the Replicated database has copied from one shard to all", view)
	}
	if holds != "shard "+listed || shards != strconv.Itoa(len(v.shards)) {
		return refuse("the server holds %s of %s but is listed as shard %s of %d, so a key's rows would not meet: %s", holds, shards, listed, len(v.shards), advice)
	}
	return nil
}
