package vfs

import "slices"

// image is a run of bytes that is copied on write. Most files never change once
// synced, so a power cut or a clone shares their bytes instead of copying them.
type image struct {
	bytes  []byte
	shared bool // others hold bytes too, so nobody may change it again
}

// share returns an image of the same bytes.
func (im *image) share() image {
	im.shared = true
	return *im
}

// own makes the bytes safe to change, with room for size of them.
func (im *image) own(size int) {
	if im.shared {
		*im = image{bytes: append(make([]byte, 0, max(size, len(im.bytes))), im.bytes...)}
	}
	im.bytes = slices.Grow(im.bytes, max(size-len(im.bytes), 0))
}

// resize cuts the image, or extends it with zeros.
func (im *image) resize(size int) {
	old := len(im.bytes)
	if size > old {
		im.own(size)
		clear(im.bytes[old:size])
	}
	im.bytes = im.bytes[:size]
}

// overwrite copies in as much of p as lies inside the image.
func (im *image) overwrite(p []byte, offset int) {
	if offset < len(im.bytes) {
		im.own(len(im.bytes))
		copy(im.bytes[offset:], p)
	}
}
