package registry

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"
)

const (
	// cachedSchemas and cachedBytes bound the number of schemas in the cache and the size of their text. Past
	// either bound, the oldest schema is evicted. If it is still in use, that costs one more request.
	cachedSchemas = 1000
	cachedBytes   = 16 << 20
	// refusalLife is how long the cache remembers that an ID is unusable. A longer time would spare the registry,
	// but the cache would be slower to notice that the schema has been restored.
	refusalLife = 5 * time.Second
)

// Cache keeps compiled schemas, which never change under their IDs. It is safe for concurrent use.
type Cache[T any] struct {
	fetch   func(id ID) (*Schema, error)
	compile func(*Schema) (T, error)
	flights singleflight.Group

	// mu guards the fields below it. It is never held during a request.
	mu      sync.Mutex
	schemas map[ID]cached[T]
	// order lists the keys of schemas, oldest first.
	order []ID
	// bytes is the total size of the text of the cached schemas.
	bytes int
	// refused holds the unusable IDs. It is separate from schemas, so that a stream of invalid IDs evicts no
	// schema.
	refused map[ID]refusal
	waits   waits
}

// cached is a compiled schema, with the size of its text.
type cached[T any] struct {
	compiled T
	bytes    int
}

// refusal is the error of an unusable ID, and the time until which Get repeats it without asking the registry.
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

// Get returns the compiled schema of an ID, and fetches it if it is not cached. Callers that wait for the same ID
// share one request. The package comment describes the errors.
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
	compiled, known, err := c.lookUp(id) // Another caller's request may have just finished.
	if known {
		return compiled, err
	}
	asked := time.Now()
	schema, err := c.fetch(id)
	if _, missing := errors.AsType[missingError](err); missing {
		if c.keepWaiting(id, asked) {
			return compiled, &UnseenError{err}
		}
		err = &UnusableError{err}
	}
	if err == nil {
		if compiled, err = c.compile(schema); err == nil {
			c.add(id, cached[T]{compiled, schema.size()})
			return compiled, nil
		}
		err = &UnusableError{fmt.Errorf("the registry's schema %s cannot be used: %w", id, err)}
	}
	if _, unusable := errors.AsType[*UnusableError](err); unusable {
		c.refuse(id, err)
	}
	return compiled, err
}

// keepWaiting reports whether a missing schema may still appear. An ID that was refused before gets no second
// wait.
func (c *Cache[T]) keepWaiting(id ID, asked time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	_, refused := c.refused[id]
	return !refused && c.waits.keepWaiting(id, asked)
}

// add caches a schema, and evicts the oldest ones to make room.
func (c *Cache[T]) add(id ID, entry cached[T]) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waits.found(id)
	for len(c.order) > 0 && (len(c.order) >= cachedSchemas || c.bytes+entry.bytes > cachedBytes) {
		c.bytes -= c.schemas[c.order[0]].bytes
		delete(c.schemas, c.order[0])
		c.order = c.order[1:]
	}
	c.schemas[id] = entry
	c.order = append(c.order, id)
	c.bytes += entry.bytes
}

// refuse remembers that an ID is unusable. To bound the memory, it forgets all other refusals when there are too
// many.
func (c *Cache[T]) refuse(id ID, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.refused) >= cachedSchemas {
		clear(c.refused)
	}
	c.refused[id] = refusal{err, time.Now().Add(refusalLife)}
}
