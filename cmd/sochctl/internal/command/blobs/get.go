package blobs

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/internal/util/progress"
)

func newGetCommand(s *backend.Store) *cobra.Command {
	var path, offsetText string
	var length flags.Optional
	cmd := &cobra.Command{
		Use:   "get ID",
		Short: "Write a blob to a file, or to standard output",
		Long: "Write a blob, or a part of it. Each chunk is checked against its hash first. The\n" +
			"beginning of an id will do.",
		Example: `  sochctl blob get 9f3c01ab --out disk.img
  sochctl blob get 9f3c01ab --offset 1GiB --length 512 | xxd`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			offset, err := flags.ParseSize(offsetText)
			limit := int64(-1)
			if err == nil && length.Text != nil {
				limit, err = flags.ParseSize(*length.Text)
			}
			if err != nil {
				return err
			}
			toStdout := path == "" || path == "-"
			if toStdout && output.IsTerminal(cmd.OutOrStdout()) {
				return errors.New("a blob may hold any bytes, and is not written to a terminal: give --out FILE, " +
					"or a pipe")
			}
			return s.Read(onBlobs(cmd, func(blobs *blob.Store) error {
				info, err := findBlob(cmd.Context(), blobs, args[0])
				if err != nil {
					return err
				} else if offset > info.Size {
					return fmt.Errorf("--offset is past the blob's end, at %d", info.Size)
				}
				write := func(w io.Writer) error { return copyBlob(cmd, w, blobs, info, offset, limit) }
				if toStdout {
					return write(cmd.OutOrStdout())
				}
				return fileutil.Replace(path, write)
			}))
		},
	}
	cmd.Flags().StringVar(&path, "out", "", "write to `FILE`, which is replaced only once it is whole")
	cmd.Flags().StringVar(&offsetText, "offset", "0", "begin after a `SIZE`")
	cmd.Flags().Var(&length, "length", "write up to a `SIZE` (default: to the end)")
	return cmd
}

// copyBlob writes up to limit bytes of a blob to w, starting at offset. A negative limit means to the end.
func copyBlob(cmd *cobra.Command, w io.Writer, blobs *blob.Store, info blob.Info, offset, limit int64) error {
	r, err := blobs.Open(cmd.Context(), info.ID)
	if err == nil {
		_, err = r.Seek(offset, io.SeekStart)
	}
	if err != nil {
		return err
	}
	if limit >= 0 {
		_, err = io.Copy(w, io.LimitReader(r, limit))
		return err
	}
	defer progress.Begin(cmd.Context(), progress.Stage{Name: "reading", Total: info.Size - offset})()
	_, err = r.WriteTo(w)
	return err
}
