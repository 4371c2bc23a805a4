package access

import (
	"net/netip"
	"testing"
	"time"
)

func TestAGuesserIsSlowedAndNobodyElse(t *testing.T) {
	var throttle Throttle
	now, ann := time.Unix(0, 0), &User{Secret: DigestOf("ann")}
	expect := func(what, from string, user *User, want time.Duration) {
		t.Helper()
		if got := throttle.Delay(netip.MustParseAddr(from), user, now); got != want {
			t.Errorf("%s waits %v, want %v", what, got, want)
		}
	}
	for range freeGuesses {
		expect("an early guess", "2001:db8::1", nil, 0)
	}
	expect("one more, from the same network", "2001:db8::2", nil, guessDelay)
	expect("another network", "2001:db8:1::1", ann, 0)
	expect("a lucky guess", "2001:db8::1", ann, guessDelay)
	expect("a proven secret", "2001:db8::1", ann, 0)
	expect("a guess after a success", "2001:db8::1", nil, guessDelay)
	now = now.Add(suspicion + time.Second)
	expect("a guess after a rest", "2001:db8::1", nil, 0)
}

func TestSuspectsAreBounded(t *testing.T) {
	var throttle Throttle
	from := netip.MustParseAddr("10.0.0.0")
	for range 2 * maxSuspects {
		from = from.Next()
		throttle.Delay(from, nil, time.Now())
	}
	if len(throttle.suspects) != maxSuspects {
		t.Errorf("%d are remembered", len(throttle.suspects))
	}
}
