package blob

import (
	"cmp"
	"context"

	"github.com/soch/soch"
)

// commitWithout deletes the pages of a list, and commits that with everything else that is staged.
func (w *writer) commitWithout(list listID) error {
	if err := w.deletePages(list); err != nil {
		return err
	}
	return w.commit()
}

// deletePages stages the deletion of a list's pages one by one. A range delete would make the store's
// transactions conflict.
func (w *writer) deletePages(list listID) error {
	pages := w.batch.NewIter(soch.Prefix(list.prefix()))
	return each(pages, func(it *soch.Iter) error { return w.batch.Delete(it.Key()) })
}

// Delete removes a blob, however often it was put, and returns once that is on disk. Its
// space comes back with [Store.GC].
func (s *Store) Delete(ctx context.Context, id ID) error {
	var missing error // kept apart, since an error from remove would discard other puts' staged work
	remove := func(w *writer) error {
		var r record
		if r, missing = s.find(id); missing != nil {
			return nil //nolint:nilerr // it is returned below
		}
		if err := w.batch.Delete(blobKey(id)); err != nil {
			return err
		}
		return w.commitWithout(r.list)
	}
	err := s.change(ctx, shared, func(*state) error { return s.write(new(*error), remove) })
	return cmp.Or(missing, err)
}
