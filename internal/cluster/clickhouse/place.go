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

// placeView names the view for this server's shard. A plain one that exists is used in any database.
func (v *visit) placeView() string {
	if v.facts.replicatedDatabase() && v.found[shardView] == nil {
		return sharedView(v.shard.index)
	}
	return shardView
}

// missingView returns the view if it is still to be made. The tables must have been read.
func (v *visit) missingView() []object {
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

// shardIdentity is equal on the replicas of one shard, and on no others. It is "" until the sources table is there.
func (v *visit) shardIdentity() string {
	if sources := v.found[sourcesTable]; sources != nil {
		return sources.store.name()
	}
	return ""
}

// checkPlace refuses a server that was another shard, or one of another number: its keys would be elsewhere.
func (v *visit) checkPlace(ctx context.Context) error {
	name := v.placeView()
	if v.found[name] == nil {
		return nil
	}
	view := v.options.quoted(name)
	rows, err := v.ask(ctx, 2, "SELECT shard, shards FROM "+view)
	if blamesStatement(err) || err == nil && len(rows) != 1 {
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
