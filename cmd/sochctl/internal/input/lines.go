package input

import (
	"bufio"
	"context"
	"errors"
	"io"
	"strings"

	"github.com/soch/soch/internal/util/progress"
)

const (
	// maxRowBytes bounds the memory that a file without line ends, or a stray
	// quote, can claim.
	maxRowBytes = 16 << 20
	readBytes   = 64 << 10
	// cancelCheckLines is the lines between checks for cancellation: enough to be cheap, few enough to be prompt.
	cancelCheckLines = 256
)

// lineReader yields decoded lines that end in LF, CRLF or CR, or the objects
// of a JSON document.
type lineReader struct {
	ctx      context.Context
	table    *table
	scanner  *bufio.Scanner
	file     *io.SectionReader
	reported int64 // bytes of file

	passed int    // line ends so far
	number int    // from 1
	text   string // without its line end
	end    string // the line end, which is data inside a quoted field
	err    error
}

func (t *table) lines(ctx context.Context) (*lineReader, error) {
	file := t.src.section()
	r, err := t.src.content(file)
	if err != nil {
		return nil, err
	}
	if t.encoding != nil {
		r = t.encoding.NewDecoder().Reader(r)
	}
	s := bufio.NewScanner(r)
	s.Buffer(make([]byte, readBytes), t.rowLimit+len("\r\n"))
	if t.document {
		s.Split(documentSplitter())
	} else {
		s.Split(lineSplitter())
	}
	return &lineReader{ctx: ctx, table: t, scanner: s, file: file}, nil
}

// watch starts a progress stage for this pass over the file, and returns the function that ends it.
func (l *lineReader) watch(name string) (end func()) {
	return progress.Begin(l.ctx, progress.Stage{Name: name, Total: l.file.Size()})
}

func (l *lineReader) next() bool {
	if l.err == nil && (l.number%cancelCheckLines == 0 || l.table.document) {
		at, _ := l.file.Seek(0, io.SeekCurrent) // which cannot fail
		progress.Add(l.ctx, at-l.reported)
		l.reported = at
		l.err = l.ctx.Err()
	}
	if l.err != nil {
		return false
	}
	more := l.scanner.Scan()
	// After a failed read the scanner hands out what it has, which is half a line.
	if err := l.scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
		l.err = l.table.errorAt(l.passed+1, "the row is longer than the limit of %d MiB", l.table.rowLimit>>20)
	} else if err != nil {
		l.err = l.table.src.readError(err)
	}
	if !more || l.err != nil {
		return false
	}
	line := l.scanner.Text()
	l.number = l.passed + 1
	if l.table.document {
		l.passed += strings.Count(line, "\n")
	} else {
		l.passed++
	}
	l.text = strings.TrimRight(line, "\r\n")
	l.end = line[len(l.text):]
	if l.number == 1 {
		l.text = strings.TrimPrefix(l.text, byteOrderMark)
	}
	return true
}

// lineSplitter returns a split function for lines that end in LF, CRLF or CR. The function remembers how far it has
// looked: decoders deliver a few KiB at a time, and searching a long line from its start each time is quadratic.
func lineSplitter() bufio.SplitFunc {
	i := 0
	return func(data []byte, atEOF bool) (int, []byte, error) {
		for i < len(data) && data[i] != '\n' && data[i] != '\r' {
			i++
		}
		n := min(i+1, len(data))
		switch {
		case n < len(data) && data[i] == '\r' && data[n] == '\n':
			n++
		case n == 0, !atEOF && n == len(data) && data[n-1] != '\n':
			return 0, nil, nil
		}
		i = 0
		return n, data[:n], nil
	}
}
