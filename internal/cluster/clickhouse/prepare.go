package clickhouse

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"sync"
	"time"
)

const (
	// verifiedFor is how long a replica's verification stays valid. A shorter time follows a drifting
	// clock more closely and notices an ALTER sooner, but each verification costs a few queries.
	verifiedFor = 5 * time.Minute
	// createTimeout bounds a CREATE, which for a Replicated table waits for Keeper.
	createTimeout = time.Minute
)

// Prepare is [Cluster.PrepareTables] for an instance, which must wait while a move is unfinished.
func (c *Cluster) Prepare(ctx context.Context) error {
	if err := c.PrepareTables(ctx); err != nil {
		return err
	}
	return c.checkNoMove(ctx)
}

// PrepareTables creates what is missing on every replica that it can reach, and verifies it.
// It succeeds if each shard has a verified replica. The others are prepared before their first use.
func (c *Cluster) PrepareTables(ctx context.Context) error {
	var wg sync.WaitGroup
	failures := make([]error, len(c.shards))
	for i, s := range c.shards {
		wg.Go(func() { failures[i] = c.prepareShard(ctx, s) })
	}
	wg.Wait()
	return refusalOrAll(failures)
}

func (c *Cluster) prepareShard(ctx context.Context, s *shard) error {
	var wg sync.WaitGroup
	failures := make([]error, len(s.replicas))
	for i, r := range s.replicas {
		wg.Go(func() {
			if _, err := c.verified(ctx, s, r); err != nil {
				failures[i] = s.withAddress(r, err)
			}
		})
	}
	wg.Wait()
	err, healthy := refusalOrAll(failures), slices.Index(failures, nil)
	if healthy < 0 || errors.Is(err, ErrRefused) {
		return err
	}
	if err != nil {
		c.options.Logger.Warn("a ClickHouse replica is unavailable, so another is used", "error", err)
	}
	if failures[s.current.Load()] != nil {
		s.current.Store(int64(healthy))
	}
	return nil
}

// refusalOrAll returns the first failure that is a refusal. If there is none, it joins all failures.
func refusalOrAll(failures []error) error {
	if at := slices.IndexFunc(failures, func(err error) bool { return errors.Is(err, ErrRefused) }); at >= 0 {
		return failures[at]
	}
	return errors.Join(failures...)
}

// verified returns a replica's facts. It verifies the replica first if they are missing or older than
// verifiedFor.
func (c *Cluster) verified(ctx context.Context, s *shard, r *replica) (*facts, error) {
	select {
	case r.verifying <- struct{}{}:
		defer func() { <-r.verifying }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if f := r.facts.Load(); f != nil && time.Since(f.readAt) < verifiedFor {
		return f, nil
	}
	v := &verification{Cluster: c, shard: s, replica: r}
	steps := []func(context.Context) error{
		v.readFacts, v.readHashSetting, v.readTables, v.checkPlace, v.create, v.readColumns, v.checkTables, v.compareCluster, v.checkStores,
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	r.facts.Store(v.facts)
	return v.facts, nil
}

// verification is the state of one check of a replica. Its steps read the server's facts and tables,
// create what is missing, and compare the rest with the declaration.
type verification struct {
	*Cluster
	shard   *shard
	replica *replica

	facts *facts
	// found holds the tables and views that the server has, by name.
	found map[string]*foundTable
}

// ask runs a query on the replica as the writer. Each row must have width columns.
func (v *verification) ask(ctx context.Context, width int, statement string) ([][]string, error) {
	return v.replica.rows(ctx, v.options.Writer, statement, width)
}

func (v *verification) definer() definer {
	return definer{Options: v.options, older: !v.facts.settings[looseDimensions], ownPaths: v.facts.replicatedDatabase()}
}

// create creates only what is missing, so that a user without the right to create works once
// everything exists. The view comes last, so that a server whose tables could not be created is not
// marked as a shard.
func (v *verification) create(ctx context.Context) error {
	if err := v.createAll(ctx, v.missingTables); err != nil {
		return err
	}
	return v.createAll(ctx, v.missingView)
}

// createAll creates the objects that missing returns, and checks that they then exist. It refuses to
// do so on a replica that was verified before, where a missing table means lost rows and tokens.
func (v *verification) createAll(ctx context.Context, missing func() []object) error {
	objects := missing()
	if len(objects) == 0 {
		return nil
	}
	if v.replica.tokenStores.Load() != nil {
		return refuse("%s was dropped while in use, and its rows and tokens with it: restore it, or restart to create it empty",
			v.options.quoted(objects[0].name))
	}
	if v.facts.databaseEngine == "" && len(v.found) == 0 {
		objects = slices.Insert(objects, 0, object{v.options.Database, v.definer().database()})
	}
	for _, o := range objects {
		if err := v.createOne(ctx, o); err != nil {
			return err
		}
	}
	if err := v.readTables(ctx); err != nil {
		return err
	}
	objects = missing()
	if len(objects) > 0 {
		return fmt.Errorf("%s is not visible though it was created: grant the user SHOW TABLES on it", v.options.quoted(objects[0].name))
	}
	// Another instance, with a different list of shards, may have created the view first.
	return v.checkPlace(ctx)
}

func (v *verification) missingTables() []object {
	return slices.DeleteFunc(v.definer().objects(v.ordered), func(o object) bool { return v.found[o.name] != nil })
}

func (v *verification) createOne(ctx context.Context, o object) error {
	ctx, cancel := context.WithTimeout(ctx, createTimeout)
	defer cancel()
	params := lenientParams()
	if v.facts.replicatedDatabase() {
		// The statement does not wait for other replicas, since one of them may be down.
		params.Set("distributed_ddl_task_timeout", "0")
	}
	_, err := v.replica.run(ctx, request{login: v.options.Writer, sql: o.create, params: params})
	switch code := codeOf(err); {
	case err == nil:
		v.options.Logger.Info("created in ClickHouse", "name", o.name, "address", v.replica.String())
		return nil
	case code == codeTableExists:
		return nil
	case code == codeNoCluster:
		return refuse(`the server has no cluster %q: set "cluster" to a name in its system.clusters`, v.options.Cluster)
	case code == codeReplicaExists:
		return fmt.Errorf("creating %q: %w; if this lasts, give each server its own {replica} macro", o.name, err)
	case code == codeOtherColumns || code == codeOtherMetadata:
		return refuse("creating %q: %w; the shard's other replicas define it differently, so create it here from their SHOW CREATE TABLE", o.name, err)
	case v.options.Replicated && (code == codeNoKeeper || code == codeNotInConfig):
		return refuse(`creating %q: %w; a Replicated table needs Keeper and the macros {shard} and {replica}, or else set "replicated: false"`, o.name, err)
	case isStatementError(err):
		return refuse("creating %q: %w; change the table's definition", o.name, err)
	}
	return fmt.Errorf("creating %q: %w", o.name, err)
}

func lenientParams() url.Values {
	params := url.Values{}
	for _, name := range lenient {
		params.Set(name, "1")
	}
	return params
}
