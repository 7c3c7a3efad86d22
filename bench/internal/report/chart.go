package report

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"

	"github.com/soch/soch/bench/internal/layout"
	"github.com/soch/soch/bench/internal/mark"
)

// The chart's geometry, in pixels.
const (
	margin       = 20
	topHeight    = 66
	panelWidth   = 545
	labelWidth   = 230
	axisWidth    = 235
	rowHeight    = 19
	barHeight    = 11
	panelPadding = 62
	lineHeight   = 16
)

// The axis is logarithmic, so that twice as good and half as good look alike.
const minDoublings, maxDoublings = -2, 5

const (
	metColour    = "#2b7bba"
	missedColour = "#d95f02"
	inkColour    = "#222222"
	faintColour  = "#666666"
	gridColour   = "#e2e2e2"
)

type canvas struct{ strings.Builder }

// Chart draws every ratio that has a mark as a bar, one panel for each table, in SVG.
func (r Report) Chart() string {
	var c canvas
	c.text(margin, 28, `font-size="17" font-weight="bold"`, "How many times better soch is than the best LSM peer")
	c.text(margin, 48, `fill="`+faintColour+`"`, "Logarithmic scale; longer to the right is better in every row. "+
		"A diamond is the mark, orange misses it, and a whisker spans the rounds.")

	bottoms := []float64{topHeight, topHeight}
	for _, t := range r.tables {
		t.rows = slices.DeleteFunc(slices.Clone(t.rows), func(r row) bool {
			return r.judge(r.ratios) == mark.NoVerdict || r.against == ownBudget || r.against == fixedLimit
		})
		if len(t.rows) == 0 {
			continue
		}
		column := slices.Index(bottoms, slices.Min(bottoms))
		c.panel(float64(margin+column*panelWidth), bottoms[column], t)
		bottoms[column] += float64(panelPadding + len(t.rows)*rowHeight)
	}
	height := slices.Max(bottoms)
	for _, hardware := range r.hardware {
		height += lineHeight
		c.text(margin, height, `font-size="11" fill="`+faintColour+`"`, hardware)
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%.0[2]f" `+
		`viewBox="0 0 %[1]d %.0[2]f" `+
		`font-family="Helvetica, Arial, sans-serif" font-size="12" fill="%[3]s">`+"\n"+
		`<rect width="100%%" height="100%%" fill="white"/>`+"\n%[4]s</svg>\n",
		2*(margin+panelWidth), height+margin, inkColour, c.String())
}

func (c *canvas) panel(left, top float64, t table) {
	x := func(gain float64) float64 {
		doublings := min(max(math.Log2(gain), minDoublings), maxDoublings)
		return left + labelWidth + axisWidth*(doublings-minDoublings)/(maxDoublings-minDoublings)
	}
	c.text(left, top+16, `font-weight="bold"`, t.heading())
	top += 26
	bottom := top + float64(len(t.rows)*rowHeight)
	for doublings := minDoublings; doublings <= maxDoublings; doublings++ {
		gain := math.Ldexp(1, doublings)
		c.line(x(gain), top, x(gain), bottom, gridColour)
		label := fmt.Sprintf("%g×", gain)
		c.text(x(gain), bottom+13, `font-size="10" text-anchor="middle" fill="`+faintColour+`"`, label)
	}
	for i, r := range t.rows {
		y := top + (float64(i)+0.5)*rowHeight
		gain := r.gain(r.ratios.median())
		colour := metColour
		if r.judge(r.ratios) == mark.Missed {
			colour = missedColour
		}
		c.text(left+labelWidth-10, y+4, `text-anchor="end"`, r.label)
		fmt.Fprintf(&c.Builder, `<rect x="%.1f" y="%.1f" width="%.1f" height="%d" fill="%s"/>`+"\n",
			min(x(1), x(gain)), y-barHeight/2.0, math.Abs(x(gain)-x(1)), barHeight, colour)
		if len(r.ratios) > 1 {
			c.line(x(r.gain(slices.Min(r.ratios))), y, x(r.gain(slices.Max(r.ratios))), y, inkColour)
		}
		fmt.Fprintf(&c.Builder, `<path d="M%.1f %.1fl4 4l-4 4l-4 -4z" fill="white" stroke="%s"/>`+"\n",
			x(r.gain(r.mark)), y-4, inkColour)
		ratio := layout.ThreeDigits(gain) + "×"
		c.text(left+labelWidth+axisWidth+52, y+4, `text-anchor="end" font-weight="bold" fill="`+colour+`"`, ratio)
	}
}

func (c *canvas) text(x, y float64, attributes, text string) {
	fmt.Fprintf(&c.Builder, `<text x="%.1f" y="%.1f" %s>%s</text>`+"\n", x, y, attributes, html.EscapeString(text))
}

func (c *canvas) line(x1, y1, x2, y2 float64, colour string) {
	fmt.Fprintf(&c.Builder, `<line x1="%.1f" y1="%.1f" x2="%.1f" y2="%.1f" stroke="%s"/>`+"\n", x1, y1, x2, y2, colour)
}
