package output

import (
	"context"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/soch/soch/internal/util/progress"
)

const (
	// quietFor is how long the meter draws nothing, so that a quick command does not flash a bar.
	quietFor   = 500 * time.Millisecond
	redrawTime = 100 * time.Millisecond
)

// meter draws each stage of long work as a bar, and wipes it when the stage ends.
type meter struct {
	out   io.Writer
	from  time.Time // nothing is drawn before this time
	width int

	mu   sync.Mutex
	bar  *progressbar.ProgressBar // nil between stages
	left int64
}

// WithMeter shows the progress of ctx's work on out, if that can redraw a line.
func WithMeter(ctx context.Context, out io.Writer) context.Context {
	s := screenOf(out)
	if !s.terminal || os.Getenv("TERM") == "dumb" {
		return ctx
	}
	const labels = 74 // the columns beside the bar
	return progress.With(ctx, &meter{
		out: out, from: time.Now().Add(quietFor), width: min(max(s.width-labels, 5), BarWidth),
	})
}

// Write receives the progress bar's output, and discards it until m.from.
func (m *meter) Write(text []byte) (int, error) {
	if time.Now().Before(m.from) {
		return len(text), nil
	}
	return m.out.Write(text)
}

func (m *meter) Begin(s progress.Stage) {
	m.End()
	m.mu.Lock()
	defer m.mu.Unlock()
	unit := progressbar.OptionShowBytes(true)
	if s.Rows {
		unit = progressbar.OptionShowIts()
	}
	// Stop one short of the total: it is only an estimate, and a full bar would accept no more updates.
	m.left = s.Total - 1
	if m.left > 0 {
		m.bar = progressbar.NewOptions64(s.Total, unit, progressbar.OptionSetItsString("rows"),
			progressbar.OptionShowCount(),
			progressbar.OptionUseIECUnits(true), progressbar.OptionSetWriter(m), progressbar.OptionSetWidth(m.width),
			progressbar.OptionSetDescription(s.Name), progressbar.OptionThrottle(redrawTime),
			progressbar.OptionSetPredictTime(true))
	}
}

func (m *meter) Add(n int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if n = min(n, m.left); m.bar != nil && n > 0 {
		m.left -= n
		_ = m.bar.Add64(n) // a bar that cannot be drawn is no failure of the work
	}
}

func (m *meter) End() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.bar != nil {
		_ = m.bar.Clear() // as in Add
	}
	m.bar = nil
}
