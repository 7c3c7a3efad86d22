package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

var errNoDirectory = errors.New("--db is empty: name a directory")

// store is the directory that --db names, or the cluster that --server does.
type store struct {
	dir string
	remote
}

func (s *store) addFlag(root *cobra.Command) {
	root.PersistentFlags().StringVar(&s.dir, "db", cmp.Or(os.Getenv("SOCH_DB"), "soch.db"),
		"the store's directory `DIR`; $SOCH_DB sets the default")
	s.addFlags(root)
}

func (s *store) checkLocal() error {
	if s.isRemote() {
		return errors.New("this command needs the store's own directory, with --db, and does not work through --server or $SOCH_SERVER")
	} else if s.dir == "" {
		return errNoDirectory
	}
	return nil
}

// read calls use on the store, opened read-only. It creates nothing.
func (s *store) read(use func(*soch.DB) error) error {
	return s.open(&soch.Options{ReadOnly: true}, use)
}

// write calls use on the store, created if need be. Closing syncs it.
func (s *store) write(use func(*soch.DB) error) error { return s.open(nil, use) }

// change is write for a command that has nothing to do in a new store.
func (s *store) change(use func(*soch.DB) error) error {
	if err := s.read(func(*soch.DB) error { return nil }); err != nil {
		return err
	}
	return s.write(use)
}

func (s *store) open(opts *soch.Options, use func(*soch.DB) error) error {
	if err := s.checkLocal(); err != nil {
		return err
	}
	db, err := soch.Open(s.dir, opts)
	if opts != nil && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("there is no store at %s: name one with --db or $SOCH_DB, or create it with put or import", s.dir)
	}
	if err == nil {
		err = errors.Join(use(db), db.Close())
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(err, soch.ErrLocked) {
		return fmt.Errorf("%s is %w; a store has one writer at a time, but the commands that only read work beside it", s.dir, cause.Err)
	}
	if errors.Is(err, soch.ErrCorrupt) {
		return fmt.Errorf("%w; restore a backup, or save what is left with: sochctl repair --out DIR", err)
	}
	return err
}
