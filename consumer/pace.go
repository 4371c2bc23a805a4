package consumer

import "time"

// untilRead returns how long a steady flow may gather before it must be read, which is lead before the
// next commit that it can still reach. Commits fall on the multiples of interval. Messages become visible
// only at a commit, so nothing is gained by reading them sooner.
func untilRead(now time.Time, interval, lead time.Duration) time.Duration {
	commit := now.Add(lead).Truncate(interval).Add(interval)
	return commit.Sub(now) - lead
}

// processStart is the origin of the ticks. The wall clock would make all processes of a fleet ask
// their brokers at the same moment.
var processStart = time.Now()

// untilTick returns how long to wait, at most period, for a chore that is done about once a period.
// The waits of all sources end together, because one wake-up of the process for many chores costs much
// less than one for each.
func untilTick(now time.Time, period time.Duration) time.Duration {
	wait := period - now.Sub(processStart)%period
	if wait < period/10 {
		return period
	}
	return min(wait, period)
}
