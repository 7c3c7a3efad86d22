package remote

import (
	"errors"
	"io"
	"io/fs"
)

// section reads [next, end) of a file, from as many replies as it takes.
type section struct {
	file      *File
	next, end int64
	reply     *reply // nil between replies
	err       error
}

func (s *section) Read(p []byte) (n int, err error) {
	switch {
	case s.err != nil:
		return 0, s.err
	case s.next >= s.end:
		return 0, io.EOF
	case len(p) == 0:
		return 0, nil
	case s.next < int64(len(s.file.head)):
		n = copy(p, s.file.head[s.next:])
		s.next += int64(n)
		return n, nil
	}
	// Each Read starts with all its tries, so only failures in a row end a section.
	s.err = s.file.retry(func() (err error) {
		n, err = s.receive(p)
		return err
	})
	return n, s.err
}

// receive returns either some bytes or an error.
func (s *section) receive(p []byte) (int, error) {
	if s.reply == nil {
		if err := s.ask(); err != nil {
			return 0, err
		}
	}
	end := min(s.end, s.reply.end)
	n, err := io.ReadAtLeast(s.reply, p[:min(int64(len(p)), end-s.next)], 1)
	s.next += int64(n)
	if err != nil || s.next == end {
		s.hangUp()
	}
	return n, endedEarly(err)
}

func (s *section) ask() error {
	r, err := s.file.request(s.next, s.end)
	if err != nil {
		return err
	}
	switch {
	case r.declined && r.size == s.file.Size():
		err = errDeclined
	case r.declined, !r.sameAs(s.file.version):
		err = ErrChanged
	case !r.whole && r.end > s.file.Size(): // The file has grown, though the reply does not give its size.
		err = ErrChanged
	case r.end <= s.next:
		err = errOtherRange
	case s.next-r.start > maxWholeBytes:
		err = ErrNoRanges
	default:
		// A cache may send the whole file, or round the range outwards.
		_, err = io.CopyN(io.Discard, r, s.next-r.start)
	}
	if err != nil {
		r.close()
		return endedEarly(err)
	}
	s.reply = r
	return nil
}

func endedEarly(err error) error {
	if errors.Is(err, io.EOF) {
		return errEndedEarly
	}
	return err
}

func (s *section) hangUp() {
	if s.reply != nil {
		s.reply.close()
		s.reply = nil
	}
}

func (s *section) Close() error {
	s.hangUp()
	s.err = fs.ErrClosed
	return nil
}
