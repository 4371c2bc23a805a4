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

// Disk is simulated storage with its page cache. It outlives the processes that use it.
type Disk struct {
	// mu guards the whole disk, and the state of each of its processes.
	mu        sync.Mutex
	root      *node
	processes []*Process
	full      bool
	// freed is the room, in bytes, that Reserve has given back since the disk became full.
	freed int64
}

// node is a file or a folder. Its contents are held twice: as calls see them, and as they were last synced.
type node struct {
	data, syncedData []byte
	// writes lists a file's changes since its last sync.
	writes []write
	// padding is the room that Reserve has taken for the file. Those bytes are not simulated.
	padding int64

	// entries and syncedEntries hold a folder's contents by name. They are nil for a file.
	entries, syncedEntries map[string]*node
	// links lists a folder's changes since its last sync.
	links []link
}

// write is one change to a file. It puts data at offset, or, if data is nil, sets the file's size to offset.
type write struct {
	offset int
	data   []byte
}

// link is one atomic change to a folder. It gives node the name name, removes the name drop, or does both.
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

// take reports whether the disk has room for more bytes. On a full disk, it uses up room that was freed.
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
	// Losing all changes and losing almost none are the most useful cases. Even odds would seldom give either.
	odds := []float64{0, 0, 0.2, 0.5, 0.5, 0.8, 0.97, 1}
	c := powerCut{r: r, dataOdds: odds[r.IntN(len(odds))], linkOdds: odds[r.IntN(len(odds))], done: map[*node]bool{}}
	c.settle(d.root)
	d.processes = nil
}

// powerCut decides which of the changes that were not synced survive one loss of power.
type powerCut struct {
	r *rand.Rand
	// dataOdds is the chance that a sector or a new size survives, and linkOdds the chance that a change to a
	// folder does.
	dataOdds, linkOdds float64
	done               map[*node]bool
}

// settle gives n, and every node below it, the contents that it has after the power returns.
func (c *powerCut) settle(n *node) {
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

// tear makes some sectors of a write survive. The file's new size may also survive without them, and the gap then
// holds zeros or random bytes.
func (c *powerCut) tear(n *node, w write) {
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
