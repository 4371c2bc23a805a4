package jsonrows

import "github.com/mergesink/mergesink/internal/format/jsonscan"

// A round starts with sampleRows rows that are read by prediction. What they cost decides how the rest of the
// round is read. The sample is long enough for a few updates of the predictions.
const (
	roundRows  = 2048
	sampleRows = 4 * LearnEvery
)

// These costs are in units of the time that a scan with vector instructions takes for one byte.
const (
	// missCost is the cost of a key that was not predicted.
	missCost = 96
	// skipCost is the cost of checking one unwanted key or value with Skip.
	skipCost = 24
	// scanCost is the cost of starting a scan.
	scanCost = 128
)

// chooser picks the cheaper of the two ways to read a row, which give the same result. Prediction is cheaper
// if the keys come in a few orders, and few values are unwanted. Otherwise an index of the row is cheaper,
// although it costs a scan of every byte.
type chooser struct {
	// chosen is the number of rows that are left in the round after its sample, and indexed says how to read them.
	chosen  int
	indexed bool
	// sampled is the number of rows in the sample so far.
	sampled int
	// saving estimates how much less those rows would have cost with an index.
	saving int
}

// sample records a row that was read by prediction: its size, and the cost that an index would have avoided.
func (c *chooser) sample(size, avoidable int) {
	c.saving += avoidable - scanCost - jsonscan.Cost()*size
	c.sampled++
	if c.sampled == sampleRows {
		*c = chooser{chosen: roundRows - sampleRows, indexed: c.saving > 0}
	}
}

// readRow is like ReadRow, but reads the row in the way that has lately been cheaper.
func (d *Decoder) readRow(b []byte, start int) int {
	c := &d.chooser
	if c.chosen == 0 {
		c.indexed, d.avoidable = false, 0
		end := d.readPredicted(b, start)
		if end != failed {
			c.sample(end-start, d.avoidable)
		}
		return end
	}
	c.chosen--
	if c.indexed && b[start] == '{' {
		size := d.readIndexed(b[start:])
		// A scan that fails, or that runs on through broken text after its row, is wasted. Each of its blocks
		// shortens the round by a row, which bounds the waste of a round.
		if size == failed || d.index.Scanned > size+2*jsonscan.BlockSize {
			c.chosen = max(c.chosen-d.index.Scanned/jsonscan.BlockSize, 0)
		}
		if size != failed {
			return start + size
		}
	}
	return d.readPredicted(b, start)
}
