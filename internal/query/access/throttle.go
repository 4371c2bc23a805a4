package access

import (
	"net/netip"
	"sync"
	"time"
)

const (
	// freeGuesses lets slips of the hand, and the panels of a dashboard with an old password, fail at once.
	freeGuesses = 20
	// guessDelay holds a connection to one guess a second. A longer one would trip clients' timeouts.
	guessDelay = time.Second
	// suspicion is how long an address is remembered after its last wrong guess.
	suspicion = time.Minute
	// maxSuspects bounds the memory. One more takes the place of any other.
	maxSuspects = 4096
)

// Throttle slows the answers to an address that keeps sending wrong secrets. It refuses nobody.
//
// The right secret waits too, or a guesser would take silence for a no. But it waits only once,
// so users who share an address with a guesser, as behind a proxy, keep their speed.
// The zero value is ready, and safe for concurrent use.
type Throttle struct {
	mu       sync.Mutex
	suspects map[netip.Prefix]*suspect
}

type suspect struct {
	guesses int
	last    time.Time
	proven  map[Digest]bool // Secrets that it has been seen to know.
}

// Delay notes an attempt, whose user is nil if it failed, and returns how long its answer must wait.
func (t *Throttle) Delay(from netip.Addr, user *User, now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	network := networkOf(from)
	s := t.suspects[network]
	if s != nil && now.Sub(s.last) > suspicion {
		delete(t.suspects, network)
		s = nil
	}
	switch {
	case user != nil && (s == nil || s.proven[user.Secret]):
		return 0
	case user != nil:
		s.proven[user.Secret] = true
	case s == nil:
		s = t.add(network)
		fallthrough
	default:
		s.guesses, s.last = s.guesses+1, now
	}
	if s.guesses > freeGuesses {
		return guessDelay
	}
	return 0
}

// add needs the lock.
func (t *Throttle) add(network netip.Prefix) *suspect {
	if t.suspects == nil {
		t.suspects = map[netip.Prefix]*suspect{}
	}
	for other := range t.suspects {
		if len(t.suspects) < maxSuspects {
			break
		}
		delete(t.suspects, other)
	}
	t.suspects[network] = &suspect{proven: map[Digest]bool{}}
	return t.suspects[network]
}

// networkOf takes a /64 for one client, since an IPv6 host may use all of it.
func networkOf(a netip.Addr) netip.Prefix {
	a = a.Unmap()
	network, _ := a.Prefix(min(a.BitLen(), 64)) // The length fits the address.
	return network
}
