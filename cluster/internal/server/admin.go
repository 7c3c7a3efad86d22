package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/soch/soch/cluster/internal/api"
)

const healthPath = "/healthz"

// health serves the health check. It needs no token, so it reveals only whether the node is ready and knows a
// leader, and it writes nothing to the store.
func health(c *call) error {
	if err := c.Ready(); err != nil {
		return err
	} else if c.Status().Leader == "" {
		return &api.Error{Code: "unavailable", Message: "the node knows of no leader"}
	}
	return c.send("text/plain; charset=utf-8", []byte("ok\n"))
}

func status(c *call) error { return send(c, c.Status()) }

func bootstrap(c *call) error {
	id := cmp.Or(c.r.Header.Get(api.RequestIDHeader), rand.Text())
	if err := api.CheckID(id); err != nil {
		return err
	}
	return c.changeMembers(c.Timeout, func(ctx context.Context) error { return c.Bootstrap(ctx, id) })
}

func join(c *call) error {
	var m api.Member
	if err := readJSON(c, &m); err != nil {
		return err
	}
	return c.changeMembers(joinTime, func(ctx context.Context) error { return c.Join(ctx, m) })
}

func leave(c *call) error {
	return c.changeMembers(c.Timeout, func(ctx context.Context) error { return c.Leave(ctx, c.name) })
}

// changeMembers runs a membership change with a timeout, and answers with an empty JSON object.
func (c *call) changeMembers(within time.Duration, change func(context.Context) error) error {
	if err := c.params.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.ctx, within)
	defer cancel()
	if err := change(ctx); err != nil {
		return err
	}
	return c.send("application/json", []byte("{}\n"))
}
