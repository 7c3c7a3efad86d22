package cluster_test

import (
	"bytes"
	"errors"
	"log/slog"
	"strings"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/vfs"
)

func TestTheLogOfFailedRequestsHasNoKeyOrValue(t *testing.T) {
	fs := vfs.NewMem()
	db, err := soch.Open("node", &soch.Options{FS: fs})
	must(t, err)
	must(t, errors.Join(
		db.Put([]byte("secret-key"), []byte("secret-value")),
		db.Compact(t.Context(), soch.Range{}),
		db.Close(),
	))
	names, err := fs.List("node")
	must(t, err)
	for _, name := range names {
		if strings.HasSuffix(name, ".sst") { // so that reads fail too
			table, err := fs.OpenWritable("node/" + name)
			must(t, err)
			_, err = table.WriteAt([]byte("damage"), 8)
			must(t, errors.Join(err, table.Close()))
		}
	}
	var log bytes.Buffer
	logger := slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	n := start(t, fs, cluster.Config{Logger: logger})
	fs.Intercept(func(vfs.Op) error { return syscall.EIO })
	failing := []exchange{
		{"GET /v1/keys/secret-key", "", "500"},
		{"GET /v1/keys?prefix=secret", "", "500"},
		{`POST /v1/batch {"if":[{"key":"secret-key","equals":"secret-value"}],"ops":[]}`, "", "500"},
		{"PUT /v1/keys/secret-key secret-value", "", "500"},
		{"DELETE /v1/keys/secret-key", "", "500"},
	}
	n.check(t, failing...)
	_ = n.Shutdown(t.Context()) // its disk is broken
	text := log.String()
	if strings.Count(text, "a request failed") != len(failing) || strings.Contains(text, "secret") {
		t.Errorf("the log is\n%s", text)
	}
}
