package access

import (
	"net/netip"
	"sync"
	"time"
)

const (
	// freeGuesses is how many wrong secrets from one address are answered without delay. It allows for
	// typing mistakes, and for the panels of a dashboard that has an old password.
	freeGuesses = 20
	// guessDelay limits a connection to one guess a second. A longer delay would trigger clients'
	// timeouts.
	guessDelay = time.Second
	// suspicion is how long an address is remembered after its last wrong guess.
	suspicion = time.Minute
	// maxSuspects bounds how many addresses are remembered, and so the memory. At the limit, a new
	// address replaces an arbitrary one.
	maxSuspects = 4096
)

// Throttle slows the answers to an address that keeps sending wrong secrets. It refuses nobody.
//
// An answer to the right secret is delayed too, or a guesser could treat any delay as a refusal and
// not wait for it. But each right secret is delayed only once, so users who share an address with a
// guesser, as behind a proxy, keep their speed. The zero value is ready, and safe for concurrent use.
type Throttle struct {
	// mu guards suspects and the values in it.
	mu       sync.Mutex
	suspects map[netip.Prefix]*suspect
}

// suspect records the wrong guesses of one network: how many there were, and when the last one came.
type suspect struct {
	guesses int
	last    time.Time
	// proven holds the right secrets that the network has sent, which are no longer delayed.
	proven map[Digest]bool
}

// Delay records a login attempt, and returns how long its answer must wait. user is nil if the attempt
// failed.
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

// add starts a record for a network, and evicts another if there are too many. The caller must hold
// t.mu.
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

// networkOf returns the network that counts as one client: a single IPv4 address, or an IPv6 /64,
// since one host may use all of it.
func networkOf(a netip.Addr) netip.Prefix {
	a = a.Unmap()
	// Prefix cannot fail, because the length fits the address.
	network, _ := a.Prefix(min(a.BitLen(), 64))
	return network
}
