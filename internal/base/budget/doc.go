// Package budget divides one amount of memory among everything in the process that needs much of it.
// It only counts: a holder says how many bytes it is about to allocate, and later that it has let go of them.
//
// Each [Use] of memory has a [Pool], with a floor and a ceiling. The floor is never lent to another
// use. Whatever no floor takes is the common memory, from which every pool borrows up to its ceiling.
// Requests that must wait are served in order of arrival, within a pool and for the common memory.
// Meanwhile the budget asks holders to give memory back: see [Pool.OnShortage].
//
// # Why nothing deadlocks
//
// The uses are numbered in the order in which data flows. A goroutine may wait without a deadline only
// for a use that is later than all those of which it holds bytes. So the last use always drains, and
// then the one before it. A request that fits in its pool's floor needs nothing from other pools.
//
// # Holders that are stuck
//
// A pipeline that waits out an outage keeps its memory, and a few of them can fill a pool. So that the
// other pipelines go on, a pool that has granted nothing for a second may pass its ceiling, by up to a
// quarter of the common memory.
//
// # Large items
//
// An item may be larger than its pool's floor, or even its ceiling. It waits until the pool's other
// holders fit in the floor, so a pool has one such item at a time. It is granted as soon as the common
// memory has room. If earlier uses hold that room, they may be waiting for this very item. So it is also
// granted, beyond the capacity, once all later uses have shrunk to their floors. Queries are the
// exception: they can fail, and so never overdraw.
package budget
