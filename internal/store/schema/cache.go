package schema

import "sync"

// maxCachedBytes bounds the text of the cached definitions, and is enough for
// thousands of tables. Beyond it, the cache is emptied. It needs no finer eviction,
// because only altered or dropped tables go stale.
const maxCachedBytes = 4 << 20

// Cache remembers parsed definitions. The zero value is ready, and safe for concurrent use.
type Cache struct {
	// mu guards tables and bytes.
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
