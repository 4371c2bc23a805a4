package main

import (
	"fmt"
	"slices"
	"strings"
)

const chartHead = `<svg xmlns="http://www.w3.org/2000/svg" width="720" height="%[1]d" font-family="system-ui, sans-serif" font-size="14" fill="#1f2328">
<title>Million events per CPU-second, mergesink against ClickHouse</title>
<rect width="720" height="%[1]d" rx="6" fill="#fff"/>
<text x="16" y="28" font-size="16" font-weight="600">Million events per CPU-second</text>
<rect x="308" y="17" width="12" height="12" fill="#0969da"/><text x="326" y="28">mergesink</text>
<rect x="418" y="17" width="12" height="12" fill="#bc4c00"/><text x="436" y="28">ClickHouse, from Kafka unless marked</text>
`

// draw returns a bar chart of the events per CPU-second of each workload that has a target, product first.
func (r *report) draw() []byte {
	const top, rowHeight, left, longest = 48, 56, 170, 420.0
	var shown []*figure
	var highest float64
	for _, f := range r.figures {
		if f.minRatio != 0 && len(f.peer) > 0 {
			shown, highest = append(shown, f), max(highest, quantile(f.ours, 0.5), quantile(f.peer, 0.5))
		}
	}
	rank := func(f *figure) int {
		if strings.HasPrefix(f.name, product().name) {
			return 0
		}
		return 1
	}
	slices.SortStableFunc(shown, func(a, b *figure) int { return rank(a) - rank(b) })
	svg := fmt.Appendf(nil, chartHead, top+rowHeight*len(shown))
	bar := func(y int, colour string, value float64, note string) {
		width := value / highest * longest
		svg = fmt.Appendf(svg, `<rect x="%d" y="%d" width="%.1f" height="18" fill="%s"/><text x="%.1f" y="%d">%s%s</text>`+"\n",
			left, y, width, colour, left+width+6, y+14, short(value), note)
	}
	for i, f := range shown {
		name, _, _ := strings.Cut(f.name, ":")
		name, detail, _ := strings.Cut(name, ", ")
		y := top + i*rowHeight
		svg = fmt.Appendf(svg, `<text x="16" y="%d">%s</text><text x="16" y="%d" font-size="12" fill="#59636e">%s</text>`+"\n", y+14, name, y+33, detail)
		bar(y, "#0969da", quantile(f.ours, 0.5), fmt.Sprintf(` <tspan font-weight="600">(%.1f×)</tspan>`, quantile(f.ratios, 0.5)))
		bar(y+20, "#bc4c00", quantile(f.peer, 0.5), "")
	}
	return append(svg, "</svg>\n"...)
}
