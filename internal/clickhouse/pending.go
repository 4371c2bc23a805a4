package clickhouse

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/mergesink/mergesink/internal/schema"
	"github.com/mergesink/mergesink/internal/sql"
)

type Block struct {
	Table     string
	Shard     int
	Partition string
	Rows      int
	body      []byte
}
type Window struct {
	Inserted, Blocks uint64
	Age              time.Duration
}
type Size struct {
	Parts       int
	Rows, Bytes int64
	Level       int
}
type facts struct{}
type stores struct{}

var errPending = errors.ErrUnsupported

func Check(t *schema.Table) error                                             { _, err := newTable(t); return err }
func checkStates(*schema.Table) error                                         { return nil }
func checkPartition(*schema.Table) error                                      { return nil }
func translate(t *schema.Table) *sql.CreateTable                              { return t.Definition() }
func DDL(Options, []*schema.Table) (string, error)                            { return "", errPending }
func (c *Cluster) verified(context.Context, *shard, *replica) (*facts, error) { return nil, errPending }
func (c *Cluster) Prepare(context.Context) error                              { return errPending }
func (c *Cluster) Insert(context.Context, Block, string, time.Time) error     { return errPending }
func (c *Cluster) Windows(context.Context, int) (map[string]Window, error)    { return nil, errPending }
func (c *Cluster) Sources(context.Context, string) (map[string]string, error) { return nil, errPending }
func (c *Cluster) NoteSource(_ context.Context, _, _, _ string) error         { return errPending }
func (c *Cluster) Read(context.Context, string, url.Values) (*http.Response, error) {
	return nil, errPending
}
func (c *Cluster) Sizes(context.Context) (map[string]Size, error) { return nil, errPending }
