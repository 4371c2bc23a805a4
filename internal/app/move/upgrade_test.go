package move

import (
	"errors"
	"testing"
)

// upgradeAtFirstBlock changes the model's version once it has stored a block, whose reply is then the error.
func (s *site) upgradeAtFirstBlock(reply error) {
	s.model.version = "25.8.2.1"
	s.model.after = func(int) error {
		if len(s.model.tokens) == 0 {
			return nil
		}
		s.model.version, s.model.after = "26.7.2.1", nil
		return reply
	}
}

func TestALostReplyAcrossAnUpgradeStopsTheMove(t *testing.T) {
	s := newSite(t)
	s.upgradeAtFirstBlock(errors.New("no reply"))
	s.expectRefusal("now runs 26.7.2.1, which may hash its token differently; no position was handed over, so run the move again")
	s.expectMove()
}

func TestAnUpgradeBetweenBlocksIsWaitedOut(t *testing.T) {
	s := newSite(t)
	s.upgradeAtFirstBlock(nil)
	s.expectMove()
}
