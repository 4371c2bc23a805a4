package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
)

// target bounds a figure: min and max bound its median, and the other two bound the median of its ratios to ClickHouse's
// values. Zero means no bound.
type target struct{ min, max, minRatio, maxRatio float64 }

// figure is one quantity, with a value from each run.
type figure struct {
	name string
	target
	// ours holds mergesink's values, and peer ClickHouse's. peer and ratios are empty if ClickHouse did not run.
	ours, peer, ratios []float64
}

// report gathers figures, in the order that they are first measured.
type report struct{ figures []*figure }

// record prints one run's values of a figure, and adds them to the report. The value peer is 0 if ClickHouse has
// none.
func (r *report) record(name string, ours, peer float64, t target) {
	at := slices.IndexFunc(r.figures, func(f *figure) bool { return f.name == name })
	if at < 0 {
		at, r.figures = len(r.figures), append(r.figures, &figure{name: name, target: t})
	}
	f := r.figures[at]
	fmt.Printf("  %s: %s", name, short(ours))
	f.ours = append(f.ours, ours)
	if peer != 0 {
		f.peer, f.ratios = append(f.peer, peer), append(f.ratios, ours/peer)
		fmt.Printf(", ClickHouse %s, ratio %s", short(peer), short(ours/peer))
	}
	fmt.Println()
}

// summarise writes the medians as a Markdown table, and returns the targets that they miss.
func (r *report) summarise(w io.Writer) error {
	fmt.Fprint(w, "\n| Figure | mergesink | Its range | ClickHouse | Ratio | Target |\n|---|--:|--:|--:|--:|---|\n")
	var misses []error
	for _, f := range r.figures {
		peer, ratio := "", ""
		if len(f.peer) > 0 {
			peer, ratio = short(quantile(f.peer, 0.5)), short(quantile(f.ratios, 0.5))+"x"
		}
		bound, met := f.checkTarget()
		if !met {
			misses = append(misses, fmt.Errorf("%s misses its target of %s", f.name, bound))
			bound += ", **missed**"
		}
		fmt.Fprintf(w, "| %s | %s | %s–%s | %s | %s | %s |\n",
			f.name, short(quantile(f.ours, 0.5)), short(slices.Min(f.ours)), short(slices.Max(f.ours)), peer, ratio, bound)
	}
	return errors.Join(misses...)
}

// checkTarget returns the figure's target in words, and whether the figure meets it.
func (f *figure) checkTarget() (bound string, met bool) {
	switch {
	case f.min != 0:
		return fmt.Sprintf("at least %g", f.min), quantile(f.ours, 0.5) >= f.min
	case f.max != 0:
		return fmt.Sprintf("at most %g", f.max), quantile(f.ours, 0.5) <= f.max
	case f.minRatio != 0 && len(f.ratios) > 0:
		return fmt.Sprintf("at least %gx", f.minRatio), quantile(f.ratios, 0.5) >= f.minRatio
	case f.maxRatio != 0 && len(f.ratios) > 0:
		return fmt.Sprintf("at most %gx", f.maxRatio), quantile(f.ratios, 0.5) <= f.maxRatio
	default:
		return "", true
	}
}

// multiple returns how many times base goes into value, or 0 for a program that did not run.
func multiple[T ~int64 | ~float64](value, base T) float64 {
	if base == 0 {
		return 0
	}
	return float64(value) / float64(base)
}

// quantile returns the quantile q of the values, interpolating between the two nearest.
func quantile(values []float64, q float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	place := q * float64(len(sorted)-1)
	low, high := sorted[int(place)], sorted[int(math.Ceil(place))]
	return low + (high-low)*(place-math.Floor(place))
}

// short formats v with three significant digits, or as a whole number from 100. Further digits would differ
// between runs.
func short(v float64) string {
	if v >= 100 {
		return fmt.Sprintf("%.0f", v)
	}
	return fmt.Sprintf("%.3g", v)
}
