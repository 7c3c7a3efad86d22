package blobs

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/internal/util/progress"
)

var layoutNames = []string{blob.Hierarchical.String(), blob.Container.String(), blob.Files.String()}

func newPutCommand(s *backend.Store) *cobra.Command {
	layout := flags.Choice{Value: layoutNames[blob.Hierarchical], Allowed: layoutNames}
	var name, chunkSize flags.Optional
	var encrypt bool
	cmd := &cobra.Command{
		Use:   "put FILE",
		Short: "Store a file, and print its id",
		Long: `Store a file, or with - standard input, and print its id. Only the chunks that the
store lacks are written.

The first put decides whether a store's blobs are encrypted: they are if
$` + PassphraseVariable + ` is set, or with --encrypt. A lost passphrase cannot be recovered.`,
		Example: `  sochctl blob put disk.img
  tar c src | sochctl blob put - --name src.tar --encrypt`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			opts := blob.PutOptions{Name: name.String(), Layout: blob.Layout(slices.Index(layoutNames, layout.Value))}
			if name.Text == nil && args[0] != "-" {
				opts.Name = filepath.Base(args[0])
			}
			if opts.ChunkSize, err = parseChunkSize(chunkSize); err != nil {
				return err
			}
			passphrase := []byte(os.Getenv(PassphraseVariable))
			if encrypt && len(passphrase) == 0 {
				if passphrase, err = askNewPassphrase(cmd); err != nil {
					return err
				}
			}
			from, size, err := openStream(cmd, args[0])
			if err != nil {
				return err
			}
			defer from.Close() //nolint:errcheck // only read
			var info blob.Info
			err = s.Write(onBlobsWith(cmd, passphrase, func(blobs *blob.Store) (err error) {
				defer progress.Begin(cmd.Context(), progress.Stage{Name: "storing", Total: size})()
				info, err = blobs.Put(cmd.Context(), from, &opts)
				return err
			}))
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), info.ID)
			}
			return err
		},
	}
	cmd.Flags().Var(&layout, "layout", "where new chunks go")
	cmd.Flags().Var(&name, "name", "the `NAME` that list shows (default: the file's)")
	cmd.Flags().Var(&chunkSize, "chunk-size",
		"cut chunks of one `SIZE`, such as 1MiB (default: where the content says, about 256KiB)")
	cmd.Flags().BoolVar(&encrypt, "encrypt", false, "ask for a passphrase, unless $"+PassphraseVariable+" has one")
	return cmd
}

func parseChunkSize(flag flags.Optional) (int, error) {
	if flag.Text == nil {
		return 0, nil
	}
	size, err := flags.ParseSize(*flag.Text)
	if err == nil && (size < blob.MinChunkSize || size > blob.MaxChunkSize) {
		err = fmt.Errorf("--chunk-size must be from %d to %s", blob.MinChunkSize, flags.FormatSize(blob.MaxChunkSize))
	}
	return int(size), err
}

// openStream opens a file, or standard input for "-", without decoding it. It also returns the size, or 0 if that
// is unknown.
func openStream(cmd *cobra.Command, path string) (io.ReadCloser, int64, error) {
	if path == "-" {
		return interruptible(cmd.Context(), cmd.InOrStdin()), 0, nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, 0, err
	}
	info, err := f.Stat()
	switch {
	case err == nil && info.Mode().IsRegular():
		return f, info.Size(), nil
	case err == nil && !info.IsDir():
		return interruptible(cmd.Context(), f), 0, nil // f stays open until the process exits
	case err == nil:
		err = fmt.Errorf("%s is a directory: store an archive of it, as in tar c %[1]s | sochctl blob put -", path)
	}
	_ = f.Close() // only read
	return nil, 0, err
}

// interruptible wraps a reader so that a blocked read, as from a terminal or an idle pipe, returns when ctx ends.
func interruptible(ctx context.Context, from io.Reader) io.ReadCloser {
	r, w := io.Pipe()
	go func() {
		defer context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })()
		_, err := io.Copy(w, from)
		// Ctrl-C also stops the program that writes to the pipe, so EOF may come before the end of the data.
		w.CloseWithError(cmp.Or(err, ctx.Err()))
	}()
	return r
}
