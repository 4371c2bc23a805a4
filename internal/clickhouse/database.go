package clickhouse

// Database returns the one that holds the tables.
func (c *Cluster) Database() string { return c.options.Database }
