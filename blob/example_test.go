package blob_test

import (
	"context"
	"io"
	"log"
	"os"
	"strings"

	"github.com/soch/soch"
	"github.com/soch/soch/blob"
	"github.com/soch/soch/vfs"
)

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	ctx := context.Background()
	file := strings.NewReader("a very large file")
	db, err := soch.Open("app.db", &soch.Options{FS: vfs.NewMem()})
	exitOn(err)
	blobs, err := blob.Open(db, nil)
	exitOn(err)

	info, err := blobs.Put(ctx, file, &blob.PutOptions{Name: "disk.img"})
	exitOn(err)
	r, err := blobs.Open(ctx, info.ID)
	exitOn(err)
	_, err = io.Copy(os.Stdout, r)
	exitOn(err)

	err = blobs.Close()
	exitOn(err)
	exitOn(db.Close())
	// Output: a very large file
}
