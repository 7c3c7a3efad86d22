package clusterbench

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
)

const (
	valueSize = 100
	batchSize = 100
	// Reads are of the keys of the first batches.
	readKeys = 1000
)

func key(n uint64) []byte { return fmt.Appendf(nil, "%016x", n*0x9e3779b97f4a7c15) }

// requests measures a plain node, a leader and a follower, with all in this process.
func (b bench) requests() (table [][]string, err error) {
	if err := host.Reset(b.dir); err != nil {
		return nil, err
	}
	ctx := context.Background()
	clients := []*client.Client{}
	for i := range 4 {
		config := cluster.Config{Dir: filepath.Join(b.dir, fmt.Sprint(i)), Address: "127.0.0.1:0"}
		if i > 0 {
			config.Member = &cluster.MemberConfig{Address: "127.0.0.1:0"}
		}
		node, startErr := cluster.Start(config)
		if startErr != nil {
			return nil, startErr
		}
		defer func() { err = errors.Join(err, node.Shutdown(ctx)) }()
		c, err := client.New(client.Config{URLs: []string{node.URL()}})
		_, address := node.Member()
		if err == nil && i == 1 {
			err = node.Bootstrap(ctx)
		} else if err == nil && i > 1 {
			err = clients[1].Join(ctx, address)
		}
		clients = append(clients, c)
		if err != nil {
			return nil, err
		}
	}
	table = [][]string{{"requests", "clients", "plain node", "leader of three", "follower"}}
	for _, w := range workloads(ctx) {
		row := []string{w.name, fmt.Sprint(w.clients)}
		for _, c := range clients[:3] {
			rate, err := b.rate(w.clients, func(n uint64) error { return w.call(c, n) })
			row = append(row, perSecond(rate*float64(w.keys)))
			if err != nil {
				return nil, err
			}
		}
		table = append(table, row)
	}
	return table, nil
}

type workload struct {
	name          string
	clients, keys int
	call          func(*client.Client, uint64) error
}

func workloads(ctx context.Context) []workload {
	value := make([]byte, valueSize)
	dataset.FillValue(value, key(0))
	put := func(c *client.Client, n uint64) error { return c.Put(ctx, key(n), value) }
	get := func(c *client.Client, n uint64) error { _, err := c.Get(ctx, key(n%readKeys)); return err }
	return []workload{
		{"keys put in batches of 100", 8, batchSize, func(c *client.Client, n uint64) error {
			batch := c.NewBatch()
			for i := range uint64(batchSize) {
				batch.Put(key((n-1)*batchSize+i), value)
			}
			_, err := batch.Commit(ctx)
			return err
		}},
		{"put", 1, 1, put}, {"put", 64, 1, put}, {"linearizable get", 1, 1, get}, {"linearizable get", 64, 1, get},
		{"stale get", 64, 1, func(c *client.Client, n uint64) error { return get(c.Stale(), n) }},
	}
}
