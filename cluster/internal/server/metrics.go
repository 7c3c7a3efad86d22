package server

import (
	"bytes"
	"fmt"
	"time"

	"github.com/VictoriaMetrics/metrics"
)

// meters are a node's figures, in the text format of Prometheus.
type meters struct {
	set *metrics.Set
}

func newMeters() *meters { return &meters{metrics.NewSet()} }

var latencyBounds = []float64{.0002, .001, .005, .025, .1, .5, 2.5, 10}

// observe counts a request and records its latency. The labels are the route's pattern and the status, never text
// from a client.
func (m *meters) observe(pattern string, status int, began time.Time) {
	m.set.GetOrCreateCounter(fmt.Sprintf(`soch_http_requests_total{route=%q,status="%d"}`, pattern, status)).Inc()
	latency := fmt.Sprintf(`soch_http_request_seconds{route=%q}`, pattern)
	m.set.GetOrCreatePrometheusHistogramExt(latency, latencyBounds).UpdateDuration(began)
}

func serveMetrics(c *call) error {
	stats, err := c.State().DB.Stats()
	if err != nil {
		return err
	}
	var text bytes.Buffer
	status := c.Status()
	one := func(is bool) float64 { return map[bool]float64{true: 1}[is] }
	for _, figure := range []struct {
		name  string
		value float64
	}{
		{"raft_is_leader", one(status.Leader == status.ID)}, {"raft_has_leader", one(status.Leader != "")},
		{"raft_term", float64(status.Term)}, {"raft_applied_index", float64(status.Applied)},
		{"raft_snapshot_index", float64(status.Snapshot)}, {"raft_members", float64(len(status.Members))},
		{"store_bytes", float64(stats.TableBytes + stats.ValueFileBytes)}, {"store_tables", float64(stats.Tables)},
		{"store_levels", float64(len(stats.Levels))}, {"store_memory_bytes", float64(stats.MemoryBytes)},
		{"store_failing", one(stats.BackgroundError != nil)},
	} {
		metrics.WriteGaugeFloat64(&text, "soch_"+figure.name, figure.value)
	}
	metrics.WriteCounterFloat64(&text, "soch_store_stalled_seconds_total", stats.Stalled.Seconds())
	c.metrics.set.WritePrometheus(&text)
	metrics.WriteProcessMetrics(&text)
	return c.send("text/plain; version=0.0.4; charset=utf-8", text.Bytes())
}
