package blobs

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewCommand returns the command "sochctl blob".
func NewCommand(s *backend.Store) *cobra.Command {
	return flags.NewGroup("blob", "Store large files once",
		`  id=$(sochctl blob put disk.img)
  sochctl blob get $id --out copy.img`,
		newPutCommand(s), newGetCommand(s), newListCommand(s), newStatsCommand(s),
		newDeleteCommand(s), newGCCommand(s), newVerifyCommand(s))
}

// PassphraseVariable names the environment variable with the blobs' passphrase.
const PassphraseVariable = "SOCH_PASSPHRASE"

// onBlobs returns a function that opens a store's blobs and calls use on them. It takes the passphrase from
// $SOCH_PASSPHRASE, or prompts for one if that is unset and the blobs are encrypted.
func onBlobs(cmd *cobra.Command, use func(*blob.Store) error) func(*soch.DB) error {
	return onBlobsWith(cmd, []byte(os.Getenv(PassphraseVariable)), use)
}

// onBlobsWith is like onBlobs, with the given passphrase in place of the environment's.
func onBlobsWith(cmd *cobra.Command, passphrase []byte, use func(*blob.Store) error) func(*soch.DB) error {
	return func(db *soch.DB) error {
		blobs, err := blob.Open(db, &blob.Options{Passphrase: passphrase})
		if errors.Is(err, blob.ErrNoPassphrase) {
			if passphrase, err = askPassphrase(cmd, "Passphrase: "); err != nil {
				return fmt.Errorf("the blobs are encrypted: %w", err)
			}
			blobs, err = blob.Open(db, &blob.Options{Passphrase: passphrase})
		}
		if errors.Is(err, blob.ErrNotEncrypted) {
			return fmt.Errorf("%w: unset $%s and leave out --encrypt, or use a new store", err, PassphraseVariable)
		} else if err != nil {
			return err
		}
		return errors.Join(use(blobs), blobs.Close())
	}
}

// shortID is the fewest digits that may stand for an id.
const shortID = 8

// findBlob returns the blob whose id is text, or the only one whose id starts with text.
func findBlob(ctx context.Context, blobs *blob.Store, text string) (found blob.Info, err error) {
	id, err := blob.ParseID(text)
	if err == nil {
		return blobs.Stat(id)
	}
	digits := strings.ToLower(text)
	if len(digits) < shortID || len(digits) > len(id.String()) || strings.Trim(digits, "0123456789abcdef") != "" {
		return found, fmt.Errorf("%.70q is not a blob's id: give its first %d hexadecimal digits or more, "+
			"as sochctl blob list shows them", text, shortID)
	}
	matches := 0
	for info, err := range blobs.List(ctx) {
		if err != nil {
			return found, err
		} else if strings.HasPrefix(info.ID.String(), digits) {
			found = info
			matches++
		}
	}
	switch matches {
	case 0:
		return found, fmt.Errorf("blob %s: %w", text, soch.ErrNotFound)
	case 1:
		return found, nil
	}
	return found, fmt.Errorf("%d blobs' ids begin with %s: give more digits", matches, text)
}

func blobIDCell(id blob.ID) output.Cell {
	return output.Cell{Text: id.String(), Brief: new(id.String()[:2*shortID])}
}
