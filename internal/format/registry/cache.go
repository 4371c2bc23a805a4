package registry

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	// The cache's bounds, in schemas and in the bytes of their text. Past either, the schema that
	// was fetched first goes, and costs one more request if it is still in use.
	cachedSchemas = 1000
	cachedBytes   = 16 << 20
	// refusalLife is how long an unusable ID is not asked for again. A longer one spares the
	// registry, but is slower to notice that the schema has been restored.
	refusalLife = 5 * time.Second
)

// Cache keeps compiled schemas, which never change under their IDs. It is safe for concurrent use.
type Cache[T any] struct {
	fetch   func(id ID) (*Schema, error)
	compile func(*Schema) (T, error)
	flights singleflight.Group

	mu      sync.Mutex // Guards the fields below it.
	schemas map[ID]cached[T]
	order   []ID // Oldest first.
	bytes   int
	refused map[ID]refusal // Apart, so that a stream of rubbish evicts no schema.
	waits   waits
}

type cached[T any] struct {
	compiled T
	bytes    int
}

type refusal struct {
	err   error
	until time.Time
}

// NewCache returns an empty cache. An error from compile makes a schema unusable.
func NewCache[T any](fetch func(id ID) (*Schema, error), compile func(*Schema) (T, error)) *Cache[T] {
	return &Cache[T]{
		fetch: fetch, compile: compile, schemas: map[ID]cached[T]{}, refused: map[ID]refusal{},
		waits: waits{deadlines: map[ID]time.Time{}},
	}
}

// Get returns a schema. Callers that miss the same one share a request.
func (c *Cache[T]) Get(id ID) (T, error) {
	if compiled, known, err := c.lookUp(id); known {
		return compiled, err
	}
	result, err, _ := c.flights.Do(id.String()+" "+id.Subject, func() (any, error) { return c.load(id) })
	compiled, _ := result.(T)
	return compiled, err
}

func (c *Cache[T]) lookUp(id ID) (compiled T, known bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r, ok := c.refused[id]; ok && time.Now().Before(r.until) {
		return compiled, true, r.err
	}
	entry, known := c.schemas[id]
	return entry.compiled, known, nil
}

func (c *Cache[T]) load(id ID) (T, error) {
	compiled, known, err := c.lookUp(id) // Another flight may just have landed.
	if known {
		return compiled, err
	}
	asked := time.Now()
	schema, err := c.fetch(id)
	if _, missing := errors.AsType[missingError](err); missing {
		if c.awaits(id, asked) {
			return compiled, &UnseenError{err}
		}
		err = &UnusableError{err}
	}
	if err == nil {
		if compiled, err = c.compile(schema); err == nil {
			c.keep(id, cached[T]{compiled, schema.size()})
			return compiled, nil
		}
		err = &UnusableError{fmt.Errorf("the registry's schema %s cannot be used: %w", id, err)}
	}
	if _, unusable := errors.AsType[*UnusableError](err); unusable {
		c.refuse(id, err)
	}
	return compiled, err
}

// awaits reports whether a missing schema may yet appear. One that was refused before gets no second wait.
func (c *Cache[T]) awaits(id ID, asked time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, refused := c.refused[id]
	return !refused && c.waits.awaits(id, asked)
}

func (c *Cache[T]) keep(id ID, entry cached[T]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waits.found(id)
	for len(c.order) > 0 && (len(c.order) >= cachedSchemas || c.bytes+entry.bytes > cachedBytes) {
		c.bytes -= c.schemas[c.order[0]].bytes
		delete(c.schemas, c.order[0])
		c.order = c.order[1:]
	}
	c.schemas[id], c.order, c.bytes = entry, append(c.order, id), c.bytes+entry.bytes
}

func (c *Cache[T]) refuse(id ID, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.refused) >= cachedSchemas {
		clear(c.refused)
	}
	c.refused[id] = refusal{err, time.Now().Add(refusalLife)}
}
