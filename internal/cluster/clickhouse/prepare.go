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
	// verifiedFor is how long a verification stands. A shorter one follows a drifting clock
	// more closely and notices an ALTER sooner, and costs a few queries each time.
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
	return worst(failures)
}

func (c *Cluster) prepareShard(ctx context.Context, s *shard) error {
	var wg sync.WaitGroup
	failures := make([]error, len(s.replicas))
	for i, r := range s.replicas {
		wg.Go(func() {
			if _, err := c.verified(ctx, s, r); err != nil {
				failures[i] = s.blame(r, err)
			}
		})
	}
	wg.Wait()
	err, healthy := worst(failures), slices.Index(failures, nil)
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

// worst returns the first refusal, or else all the outages.
func worst(failures []error) error {
	if at := slices.IndexFunc(failures, func(err error) bool { return errors.Is(err, ErrRefused) }); at >= 0 {
		return failures[at]
	}
	return errors.Join(failures...)
}

// verified returns what is known of a replica, and verifies it first if need be.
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
	v := &visit{Cluster: c, shard: s, replica: r}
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

// visit is one verification of a replica.
type visit struct {
	*Cluster
	shard   *shard
	replica *replica

	facts *facts
	found map[string]*foundTable // By name.
}

func (v *visit) ask(ctx context.Context, width int, statement string) ([][]string, error) {
	return v.replica.rows(ctx, v.options.Writer, statement, width)
}

func (v *visit) definer() definer {
	return definer{Options: v.options, older: !v.facts.settings[looseDimensions], ownPaths: v.facts.replicatedDatabase()}
}

// create makes only what is missing, so that a user who may not create works once all is there.
// The view comes last, so that a server whose tables could not be made is not marked as a shard.
func (v *visit) create(ctx context.Context) error {
	for _, missing := range []func() []object{v.missingTables, v.missingView} {
		if err := v.createAll(ctx, missing); err != nil {
			return err
		}
	}
	return nil
}

func (v *visit) createAll(ctx context.Context, missing func() []object) error {
	objects := missing()
	if len(objects) == 0 {
		return nil
	}
	if v.replica.stores.Load() != nil {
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
	return v.checkPlace(ctx) // Another instance may have made the view, with other ideas.
}

func (v *visit) missingTables() []object {
	return slices.DeleteFunc(v.definer().objects(v.ordered), func(o object) bool { return v.found[o.name] != nil })
}

func (v *visit) createOne(ctx context.Context, o object) error {
	ctx, cancel := context.WithTimeout(ctx, createTimeout)
	defer cancel()
	params := lenientParams()
	if v.facts.replicatedDatabase() {
		params.Set("distributed_ddl_task_timeout", "0") // Only this replica is waited for, as another may be down.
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
	case blamesStatement(err):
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
