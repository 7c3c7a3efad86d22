package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/machine"
)

// plain is a node without raft. It applies the same commands, to an ordinary store.
type plain struct {
	state    *machine.State
	applying sync.Mutex
}

func openPlain(c Config) (*plain, error) {
	dir, err := locate(c.Store.FS, c.Dir)
	if err != nil {
		return nil, fmt.Errorf("cluster: %w", err)
	}
	if hasLog(c.Store.FS, dir) {
		return nil, errors.New("cluster: " + c.Dir + " belongs to a member of a cluster, which needs its raft address")
	}
	// A plain node has one store, which finds its directory and keeps to it like any other.
	state, err := machine.Open(c.Dir, c.Store, true)
	return &plain{state: state}, err
}

func (p *plain) Submit(_ context.Context, batch []byte) (api.Result, error) {
	p.applying.Lock()
	result, err := p.state.Apply(p.state.Applied()+1, machine.Command(time.Now(), batch))
	p.applying.Unlock()
	if err != nil {
		return result, err
	}
	return result, p.state.DB.Sync()
}

func (p *plain) Ready() error                  { return nil }
func (p *plain) Barrier(context.Context) error { return nil }
func (p *plain) State() *machine.State         { return p.state }
func (p *plain) stepDown()                     {}
func (p *plain) close() error                  { return p.state.DB.Close() }

func (p *plain) Status() api.Status {
	const id = "plain"
	return api.Status{ID: id, Role: id, Leader: id, Applied: p.state.Applied(), Members: []api.Member{}}
}

var errPlain = api.Invalid("this is a plain node, and in no cluster; a member is started with a raft address")

func (p *plain) Bootstrap(context.Context, string) error { return errPlain }
func (p *plain) Join(context.Context, api.Member) error  { return errPlain }
func (p *plain) Leave(context.Context, string) error     { return errPlain }
