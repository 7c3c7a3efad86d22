package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"github.com/soch/soch/cluster/internal/api"
)

const healthPath = "/healthz"

// health needs no token, and so tells nothing else and writes nothing.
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
