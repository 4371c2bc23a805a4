// Package simfs is a simulated disk for tests, and no part of the binary. It can fail any call,
// with or without its effect, and a power cut loses, tears and reorders whatever was not synced.
package simfs

import (
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
)

// sectorBytes is the unit in which a write may survive. Real sectors are larger; small ones
// let small files tear.
const sectorBytes = 32

// Disk is storage with its page cache. It outlives the processes that use it.
type Disk struct {
	mu        sync.Mutex
	root      *node
	processes []*Process
	full      bool
	freed     int64 // The room that padding has given back since the disk filled up.
}

// node is a file or a folder. Each is held twice: as calls see it, and as the platter has it.
type node struct {
	data, syncedData []byte
	writes           []write // Since the last sync.
	padding          int64   // The room that Reserve has taken for it. Its bytes are not simulated.

	entries, syncedEntries map[string]*node // Nil for a file.
	links                  []link           // Since the last sync.
}

// write puts data at an offset, or if data is nil sets the size.
type write struct {
	offset int
	data   []byte
}

// link changes a folder in one atomic step: it names a node, drops a name, or both.
type link struct {
	name string
	node *node
	drop string
}

// NewDisk returns an empty disk.
func NewDisk() *Disk { return &Disk{root: newFolder()} }

func newFolder() *node { return &node{entries: map[string]*node{}, syncedEntries: map[string]*node{}} }

// SetFull makes every call that needs room fail, or succeed again.
func (d *Disk) SetFull(full bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.full, d.freed = full, 0
}

// take reports whether there is room for more bytes, and uses it up on a full disk.
func (d *Disk) take(bytes int64) bool {
	if !d.full || bytes <= 0 {
		return true
	}
	if bytes > d.freed {
		return false
	}
	d.freed -= bytes
	return true
}

// CutPower kills all processes. Each change that was not synced survives or not, as r decides.
func (d *Disk) CutPower(r *rand.Rand) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, p := range d.processes {
		p.dead = true
	}
	// The extremes matter most, and even odds would seldom reach them.
	odds := []float64{0, 0, 0.2, 0.5, 0.5, 0.8, 0.97, 1}
	c := cut{r: r, dataOdds: odds[r.IntN(len(odds))], linkOdds: odds[r.IntN(len(odds))], done: map[*node]bool{}}
	c.settle(d.root)
	d.processes = nil
}

type cut struct {
	r                  *rand.Rand
	dataOdds, linkOdds float64
	done               map[*node]bool
}

func (c *cut) settle(n *node) {
	if c.done[n] {
		return
	}
	c.done[n] = true
	for _, w := range n.writes {
		c.tear(n, w)
	}
	for _, l := range n.links {
		if c.r.Float64() < c.linkOdds {
			l.apply(n.syncedEntries)
		}
	}
	n.data, n.entries, n.writes, n.links = slices.Clone(n.syncedData), maps.Clone(n.syncedEntries), nil, nil
	for _, name := range slices.Sorted(maps.Keys(n.entries)) {
		c.settle(n.entries[name])
	}
}

// tear applies some sectors of a write. The file's size may also grow without them, over zeros or noise.
func (c *cut) tear(n *node, w write) {
	if c.r.Float64() < c.dataOdds {
		if end := w.offset + len(w.data); w.data == nil {
			n.syncedData = w.apply(n.syncedData)
		} else if grown := len(n.syncedData); end > grown {
			n.syncedData = write{offset: end}.apply(n.syncedData)
			for i, noisy := grown, c.r.IntN(2) == 0; noisy && i < end; i++ {
				n.syncedData[i] = byte(c.r.Uint32())
			}
		}
	}
	for at := 0; at < len(w.data); {
		end := min(len(w.data), at+sectorBytes-(w.offset+at)%sectorBytes)
		if c.r.Float64() < c.dataOdds {
			n.syncedData = write{w.offset + at, w.data[at:end]}.apply(n.syncedData)
		}
		at = end
	}
}

func (w write) apply(data []byte) []byte {
	if end := w.offset + len(w.data); end > len(data) {
		data = append(data, make([]byte, end-len(data))...)
	} else if w.data == nil {
		data = data[:end]
	}
	copy(data[w.offset:], w.data)
	return data
}

func (l link) apply(entries map[string]*node) {
	delete(entries, l.drop)
	if l.node != nil {
		entries[l.name] = l.node
	}
}

func (n *node) write(w write) { n.data, n.writes = w.apply(n.data), append(n.writes, w) }

func (n *node) link(l link) {
	l.apply(n.entries)
	n.links = append(n.links, l)
}

func (n *node) sync() {
	for _, w := range n.writes {
		n.syncedData = w.apply(n.syncedData)
	}
	n.syncedEntries, n.writes, n.links = maps.Clone(n.entries), nil, nil
}
