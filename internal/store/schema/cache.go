package schema

import "sync"

// maxCachedBytes of definitions is thousands of tables. Past it the cache starts again, which
// is all the eviction that it needs: only tables that are altered or dropped go stale.
const maxCachedBytes = 4 << 20

// Cache remembers parsed definitions. The zero value is ready, and safe for concurrent use.
type Cache struct {
	mu     sync.Mutex
	tables map[string]*Table
	bytes  int
}

// Parse is like the function [Parse], but returns the same table for the same text.
func (c *Cache) Parse(ddl string) (*Table, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if t, ok := c.tables[ddl]; ok {
		return t, nil
	}
	t, err := Parse(ddl)
	if err != nil {
		return nil, err
	}
	c.bytes += len(ddl)
	if c.tables == nil || c.bytes > maxCachedBytes {
		c.tables, c.bytes = map[string]*Table{}, len(ddl)
	}
	c.tables[ddl] = t
	return t, nil
}
