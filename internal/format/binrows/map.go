package binrows

import (
	"bytes"
	"cmp"
	"slices"
)

// mapEntry is where one entry of a map lies in restated JSON. It starts with its comma.
type mapEntry struct {
	start, keyEnd, end int
	replaced           bool // A later entry has the same key.
}

// OpenMap starts a map, and returns the argument for closeMap.
func (d *Decoder) OpenMap() int { return len(d.entries) }

// NoteEntry records the entry that was restated from start to the end of the text.
func (d *Decoder) NoteEntry(start int) {
	keyEnd := start + len(`,"`)
	for d.Text[keyEnd] != '"' {
		if d.Text[keyEnd] == '\\' {
			keyEnd++
		}
		keyEnd++
	}
	d.entries = append(d.entries, mapEntry{start: start, keyEnd: keyEnd, end: len(d.Text)})
}

// CloseMap ends the map whose entries were noted from the given index on. Of those with the same
// key it keeps the last, as Protobuf specifies and Avro's libraries do.
func (d *Decoder) CloseMap(first int) {
	entries := d.entries[first:]
	d.entries = d.entries[:first]
	key := func(e mapEntry) []byte { return d.Text[e.start:e.keyEnd] }
	slices.SortFunc(entries, func(a, b mapEntry) int { return cmp.Or(bytes.Compare(key(a), key(b)), a.start-b.start) })
	repeats := false
	for i := 1; i < len(entries); i++ {
		if bytes.Equal(key(entries[i-1]), key(entries[i])) {
			entries[i-1].replaced, repeats = true, true
		}
	}
	if repeats {
		slices.SortFunc(entries, func(a, b mapEntry) int { return a.start - b.start })
		d.dropReplaced(entries)
	}
}

// dropReplaced removes entries from the end of the text, and moves the marks of the others with them.
func (d *Decoder) dropReplaced(entries []mapEntry) {
	first, _ := d.Marks.search(entries[0].start)
	text, kept, left := d.Text[:entries[0].start], d.Marks[:first], d.Marks[first:]
	for _, e := range entries {
		for ; len(left) > 0 && left[0].At < e.end; left = left[1:] {
			if !e.replaced {
				kept = append(kept, mark{left[0].At - e.start + len(text), left[0].source})
			}
		}
		if !e.replaced {
			text = append(text, d.Text[e.start:e.end]...)
		}
	}
	d.Text, d.Marks = text, kept
}
