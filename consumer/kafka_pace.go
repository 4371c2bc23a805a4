package consumer

import "time"

const (
	// longPoll is how long a broker may hold a fetch. A message ends an idle wait at once, so this
	// only trades idle CPU against how soon a silent broker is noticed.
	longPoll = 2 * time.Second

	// After a response smaller than smallFetch, the next fetch starts no sooner than fetchPace after
	// the last one began. So a flow that is not gathered still does not cost a round trip for each
	// message.
	smallFetch = 64 << 10
	fetchPace  = 5 * time.Millisecond

	// steadyAfter is how long messages must keep coming before they are gathered. A lone message or a
	// short burst is read at once.
	steadyAfter = time.Second
	// A gathering fetch is due a tenth of the commit interval before the commit, within these bounds.
	// That is the time for its messages to arrive and be decoded.
	minLead = 10 * time.Millisecond
	maxLead = 100 * time.Millisecond
	// maxGatherBytes is enough that a round trip costs little beside decoding, and can be decoded well
	// within maxLead. A shorter lead gathers less in proportion.
	maxGatherBytes = 1 << 20
)

// pacer decides how long a broker may hold each fetch of one fetcher.
//
// Under a steady flow, the broker is told to gather messages: to answer only when it has many bytes, or
// shortly before the next commit. That saves round trips and wake-ups, and the stages get large chunks.
// A burst fills the fetch, and is read at once.
type pacer struct {
	// interval is the time between commits, which fall on its multiples. If it is zero, nothing is
	// gathered.
	interval time.Duration

	// flowBegan and flowSeen are when the present flow's first and last messages came. They are zero
	// while there is no flow.
	flowBegan, flowSeen time.Time
	// steady is set if the last response belonged to a steady flow, and left nothing unread.
	steady bool
	// delay is how long after its due time the last gathered response came. It is mostly the network's
	// round trip.
	delay time.Duration
}

// pace tells a broker to answer a fetch once it has minBytes, or else after wait.
type pace struct {
	wait     time.Duration
	minBytes int32
}

// gathers reports whether the broker may keep messages waiting.
func (p pace) gathers() bool { return p.minBytes > 1 }

// next returns the pace of a fetch that is sent now.
func (p *pacer) next(now time.Time) pace {
	lead := min(max(p.interval/10, minLead), maxLead)
	if !p.steady || p.interval < 4*lead {
		return pace{untilTick(now, longPoll), 1}
	}
	minBytes := int32(maxGatherBytes * lead / maxLead)
	// The delay is rounded so that pipelines with the same interval keep waking together.
	lead = min(lead+p.delay.Round(lead), p.interval/2)
	// The margin of fetchPace keeps a response that comes a little early from causing a second fetch
	// for the same commit.
	wait := fetchPace + untilRead(now.Add(fetchPace), p.interval, lead)
	return pace{min(wait, longPoll), minBytes}
}

// observe notes a response, which came now for a fetch with the given pace that was sent at began.
// The response held size bytes of records, and drained says that it left none unread.
func (p *pacer) observe(asked pace, began, now time.Time, size int, drained bool) {
	if late := now.Sub(began) - asked.wait; asked.gathers() && late >= 0 {
		p.delay = late
	}
	switch {
	case size == 0 && now.Sub(p.flowSeen) >= steadyAfter:
		p.flowBegan, p.flowSeen = time.Time{}, time.Time{}
	case size == 0:
	case p.flowBegan.IsZero():
		p.flowBegan, p.flowSeen = now, now
	default:
		p.flowSeen = now
	}
	p.steady = size > 0 && drained && now.Sub(p.flowBegan) >= steadyAfter
}
