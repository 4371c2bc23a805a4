package binrows

import (
	"bytes"
	"cmp"
	"slices"
)

// mapEntry is the position of one entry of a map in [Decoder.Text]. The entry starts with a comma.
type mapEntry struct {
	start, keyEnd, end int
	// replaced is set if a later entry has the same key.
	replaced bool
}

// OpenMap starts a map in Text, and returns the argument for CloseMap.
func (d *Decoder) OpenMap() int { return len(d.entries) }

// NoteEntry records that the text from start to the end of Text is one entry of the open map, in the form
// ,"key":value.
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

// CloseMap ends the map for which OpenMap returned first. Of several entries with the same key, it keeps only
// the last, as Protobuf specifies and Avro's libraries do.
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

// dropReplaced removes the replaced entries from Text, and moves the marks of the other entries with them. The
// entries must be in order, and reach to the end of Text.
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
