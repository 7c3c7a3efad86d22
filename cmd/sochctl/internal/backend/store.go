package backend

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

// ErrInterrupted is how a cancelled context is reported to the user.
var ErrInterrupted = errors.New("interrupted")

var errNoDirectory = errors.New("--db is empty: name a directory")

// Store is the directory that --db names, or the cluster that --server does.
type Store struct {
	Dir string
	remote
}

// AddFlag adds --db and the flags for a server to root.
func (s *Store) AddFlag(root *cobra.Command) {
	root.PersistentFlags().StringVar(&s.Dir, "db", cmp.Or(os.Getenv("SOCH_DB"), "soch.db"),
		"the store's directory `DIR`; $SOCH_DB sets the default")
	s.addFlags(root)
}

// CheckLocal returns an error unless the flags name a directory.
func (s *Store) CheckLocal() error {
	if s.IsRemote() {
		return errors.New("this command needs the store's own directory, with --db, " +
			"and does not work through --server or $SOCH_SERVER")
	} else if s.Dir == "" {
		return errNoDirectory
	}
	return nil
}

// Read calls use on the store, opened read-only. It creates nothing.
func (s *Store) Read(use func(*soch.DB) error) error {
	return s.open(&soch.Options{ReadOnly: true}, use)
}

// Write calls use on the store, created if need be. Closing syncs it.
func (s *Store) Write(use func(*soch.DB) error) error { return s.open(nil, use) }

// Change is like Write, but fails if the store does not exist. It is for commands that would have nothing to do in
// a new store.
func (s *Store) Change(use func(*soch.DB) error) error {
	if err := s.Read(func(*soch.DB) error { return nil }); err != nil {
		return err
	}
	return s.Write(use)
}

// open calls use on the local store and then closes it. It adds advice to the errors for a missing, locked or
// corrupt store.
func (s *Store) open(opts *soch.Options, use func(*soch.DB) error) error {
	if err := s.CheckLocal(); err != nil {
		return err
	}
	db, err := soch.Open(s.Dir, opts)
	if opts != nil && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no store at %s: name one with --db or $SOCH_DB, or create it with put or import",
			s.Dir)
	}
	if err == nil {
		err = errors.Join(use(db), db.Close())
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, soch.ErrLocked) {
		return fmt.Errorf("%s is %w; a store has one writer at a time, but the commands that only read work beside it",
			s.Dir, cause.Err)
	}
	if errors.Is(err, soch.ErrCorrupt) {
		return fmt.Errorf("%w; restore a backup, or save what is left with: sochctl repair --out DIR", err)
	}
	return err
}
