package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/machine"
	"github.com/soch/soch/cluster/internal/peer"
	"github.com/soch/soch/cluster/internal/snapshot"
	"github.com/soch/soch/cluster/raftstore"
)

const (
	logDir = "raft"
	// The log is written in order and read at its end, which takes little memory.
	logBudget = 64 << 20
)

// member is a node of a cluster.
type member struct {
	id         string
	heartbeat  time.Duration
	log        *soch.DB
	store      *failStopStore
	membership membership
	fsm        *fsm
	network    *peer.Network
	transport  *raft.NetworkTransport
	caller     *peer.Caller
	raft       *raft.Raft
	barriers   barriers

	ctx     context.Context // ends when it closes or fails
	stop    context.CancelFunc
	running sync.WaitGroup
	stopped raft.Future // of raft's shutdown
}

// startMember opens a member's directory and starts raft. It calls fail if the member later has to stop.
func startMember(c Config, fail func(error)) (*member, error) {
	var err error
	c.Dir, err = locate(c.Store.FS, c.Dir)
	if err != nil {
		return nil, fmt.Errorf("cluster: %w", err)
	}
	listener, err := listen(c.Member.Address, c.Member.TLS != nil, "mutual TLS between the nodes")
	if err != nil {
		return nil, err
	}
	m := &member{heartbeat: c.Member.Heartbeat}
	m.ctx, m.stop = context.WithCancel(context.Background())
	stopAndFail := func(err error) {
		m.stop()
		fail(err)
	}
	m.fsm = &fsm{config: c, due: make(chan uint64), fail: stopAndFail}
	address, err := advertised(c.Member, listener)
	if err == nil {
		err = m.open(c, address)
	}
	if err == nil {
		err = m.finishFounding(address)
	}
	if err == nil {
		m.network = peer.New(listener, peer.Options{Address: address, TLS: c.Member.TLS, Cluster: m.membership.cluster})
		err = m.startRaft(c)
	} else {
		err = errors.Join(err, listener.Close())
	}
	if err != nil {
		return nil, errors.Join(err, m.close())
	}
	m.caller = m.network.Serve(m.answerPeer)
	m.barriers.start(m)
	m.running.Go(func() { m.takeSnapshots(c) })
	// A node that has failed must not go on voting, or leading.
	m.running.Go(func() {
		<-m.ctx.Done()
		m.stopped = m.raft.Shutdown()
	})
	return m, nil
}

// open opens the raft log, the snapshots and the state, and checks that they belong together.
func (m *member) open(c Config, address string) (err error) {
	fs := c.Store.FS
	names, _ := fs.List(c.Dir) // any error comes up again below
	if slices.Contains(names, "MANIFEST") {
		const format = "cluster: %s is an ordinary store; " +
			"give a member a directory of its own, and import the data through it"
		return fmt.Errorf(format, c.Dir)
	}
	logOptions := &soch.Options{FS: fs, Logger: c.Store.Logger, MemoryBudget: logBudget}
	if m.log, err = soch.Open(filepath.Join(c.Dir, logDir), logOptions); err != nil {
		return err
	}
	m.fsm.home, err = openHome(fs, c.Dir)
	if err != nil {
		return err
	}
	m.store = &failStopStore{fail: m.fsm.fail}
	if m.store.Store, err = raftstore.New(m.log); err != nil {
		return err
	}
	if err := cmp.Or(m.identify(c, address, names), m.membership.load(m.store)); err != nil {
		return err
	}
	m.fsm.stable = m.store
	if m.fsm.snapshots, err = snapshot.Open(fs, c.Dir, m.store, m.fsm.checkHome); err != nil {
		return err
	}
	if err := m.fsm.open(); err != nil {
		return err
	}
	// A state ahead of the log would pass over new commands as if it had applied them.
	last, err := m.store.LastIndex()
	if err == nil && m.State().Applied() > max(last, m.snapshotIndex()) {
		err = lostLog(c.Dir)
	}
	return err
}

func (m *member) snapshotIndex() uint64 {
	if newest, _ := m.fsm.snapshots.List(); len(newest) > 0 { // which cannot fail
		return newest[0].Index
	}
	return 0
}

func (m *member) startRaft(c Config) (err error) {
	config := raft.DefaultConfig()
	config.LocalID = raft.ServerID(m.id)
	config.Logger = raftLogger(c.Logger)
	config.HeartbeatTimeout = m.heartbeat
	config.ElectionTimeout = m.heartbeat
	config.LeaderLeaseTimeout = m.heartbeat / 2
	config.BatchApplyCh = true
	config.NoSnapshotRestoreOnStart = true
	config.SnapshotThreshold = math.MaxUint64 // takeSnapshots also goes by bytes
	config.ShutdownOnRemove = false           // it can be joined again
	m.transport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: m.network.Raft(), Logger: config.Logger, MaxPool: 3, Timeout: 10 * time.Second,
	})
	m.raft, err = raft.NewRaft(config, m.fsm, m.store, m.store, m.fsm.snapshots, m.transport)
	return err
}

// takeSnapshots has raft take a snapshot whenever the fsm says that one is due, until the member stops.
func (m *member) takeSnapshots(c Config) {
	for {
		select {
		case <-m.ctx.Done():
			return
		case commands := <-m.fsm.due:
			// Keep that many entries, so that a follower that lags by fewer does not need the whole snapshot.
			reloaded := m.raft.ReloadableConfig()
			reloaded.TrailingLogs = commands
			err := cmp.Or(m.raft.ReloadConfig(reloaded), wait(m.ctx, m.raft.Snapshot()))
			if err != nil && m.ctx.Err() == nil {
				c.Logger.Warn("cluster: a snapshot failed, and the log goes on growing until the next", "error", err)
			}
		}
	}
}

func (m *member) State() *machine.State { return m.fsm.state.Load() }

func (m *member) stepDown() {
	if m.ctx.Err() == nil && m.raft.State() == raft.Leader {
		ctx, cancel := context.WithTimeout(m.ctx, 2*m.heartbeat)
		defer cancel()
		_ = wait(ctx, m.raft.LeadershipTransfer()) // or else there is an election
	}
}

func (m *member) close() (err error) {
	m.stop()
	if m.transport != nil { // or it would log the closing of its port as an error
		err = m.transport.Close()
	}
	// Close the connections before waiting for raft, whose shutdown would wait for any that hang.
	if m.network != nil {
		err = errors.Join(err, m.network.Close())
	}
	m.running.Wait()
	if m.stopped != nil {
		err = errors.Join(err, m.stopped.Error())
	}
	if state := m.State(); state != nil {
		err = errors.Join(err, state.DB.Close())
	}
	if m.log != nil {
		err = errors.Join(err, m.log.Close())
	}
	return err
}
