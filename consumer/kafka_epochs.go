package consumer

import (
	"fmt"
	"strings"

	"github.com/mergesink/mergesink/checkpoint"
)

// Only one leader writes under an epoch, so two logs that have a record with the same offset and
// epoch are equal up to that record. A position therefore lists where the epochs before its own
// ended, as in "0:100,2:120", which is enough to find where another log parts from the one that
// was read. An entry with epoch -1 says where reading began.

// keptEpochs is how many earlier epochs a position lists. Each adds about 12 bytes to every commit. If
// a replica that missed more elections than this becomes leader, the start of the loss is not known
// exactly.
const keptEpochs = 16

// advance moves at to the offset next, past records of the given epoch.
func advance(at *checkpoint.Position, next int64, epoch int32) {
	if epoch != at.Epoch {
		at.Epochs = epochsBefore(*at, epoch)
	}
	at.Next, at.Epoch = next, epoch
}

// epochsBefore returns the list of earlier epochs for a record of a new epoch that follows at.
func epochsBefore(at checkpoint.Position, epoch int32) string {
	switch {
	case epoch <= 0: // No epoch comes before the first.
		return ""
	case at.Epoch < 0 || epoch < at.Epoch:
		return epochEnd(noEpoch, at.Next)
	case at.Epochs == "":
		return epochEnd(at.Epoch, at.Next)
	case strings.Count(at.Epochs, ",")+1 >= keptEpochs:
		_, at.Epochs, _ = strings.Cut(at.Epochs, ",")
	}
	return at.Epochs + "," + epochEnd(at.Epoch, at.Next)
}

// epochEnd formats one entry of a position's list of earlier epochs.
func epochEnd(epoch int32, end int64) string { return fmt.Sprintf("%d:%d", epoch, end) }

// previousEpoch returns the position just before the first record of at's epoch, if at lists it.
func previousEpoch(at checkpoint.Position) (earlier checkpoint.Position, known bool) {
	comma := strings.LastIndexByte(at.Epochs, ',')
	earlier = at
	earlier.Epochs = at.Epochs[:max(0, comma)]
	_, err := fmt.Sscanf(at.Epochs[comma+1:], "%d:%d", &earlier.Epoch, &earlier.Next)
	return earlier, err == nil
}
