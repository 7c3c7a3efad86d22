package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"regexp"
	"strconv"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/soch/soch"
)

// rows FILE COUNT FORMAT writes a line for each number from 0.
func writeRows(ts *testscript.TestScript, _ bool, args []string) {
	count, err := strconv.Atoi(args[1])
	ts.Check(err)
	var text []byte
	for i := range count {
		text = fmt.Appendf(text, args[2]+"\n", i)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), text, 0o600))
}

// await FILE PATTERN waits until another process has written a match.
func await(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[1])
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(10 * time.Millisecond) {
		text, err := os.ReadFile(ts.MkAbs(args[0]))
		if pattern.Match(text) {
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("no match in %.500q, %v", text, err)
		}
	}
}

// capture NAME FILE PATTERN sets a variable to the pattern's first group.
func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if match == nil {
		ts.Fatalf("no match in %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// liveWriter stands for an application. It makes one change of each kind, writes
// the file "ready", and then commits the keys a and b with equal values until it
// is interrupted. Its memtable is small, so that files come and go under readers.
func liveWriter() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	db, err := soch.Open("soch.db", &soch.Options{MemtableSize: 64 << 10})
	if err == nil {
		err = errors.Join(writeEachKind(db), writeUntilDone(ctx, db), db.Close())
	}
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func writeEachKind(db *soch.DB) error {
	ks, err := db.Keyspace("sessions", nil)
	if err != nil {
		return err
	}
	return errors.Join(
		ks.Put([]byte("ann"), []byte("in")),
		db.PutTTL([]byte("lease"), []byte("held"), time.Hour),
		db.DeleteRange(soch.Range{Start: []byte("x"), End: []byte("y")}),
	)
}

func writeUntilDone(ctx context.Context, db *soch.DB) error {
	for i := 0; ctx.Err() == nil; i++ {
		b := db.NewBatch()
		value := fmt.Appendf(nil, "%02000d", i)
		err := errors.Join(b.Put([]byte("a"), value), b.Put([]byte("b"), value), b.Commit(), db.Sync())
		if err == nil && i == 0 {
			err = os.WriteFile("ready", []byte("ready"), 0o600)
		}
		if err != nil {
			return err
		}
		time.Sleep(2 * time.Millisecond)
	}
	return nil
}
