package column

// Scatter is a counting sort on disk. It appends records to a file group by
// group, each in the order they came, in one pass and with a buffer for each group.
type Scatter struct {
	to     *Writer
	groups []group
}

type group struct {
	offset int64 // where held belongs
	held   []byte
}

// scatterWindows is the memory that the buffers share, in windows.
const scatterWindows = 4

// NewScatter takes how many records each group will get, and their size.
func NewScatter(to *Writer, counts []uint64, size int) *Scatter {
	s := &Scatter{to: to, groups: make([]group, len(counts))}
	records := uint64(max(scatterWindows*to.window/len(counts)/size, 1))
	offset := to.Size()
	for i, n := range counts {
		s.groups[i] = group{offset, make([]byte, 0, int(min(records, n))*size)}
		offset += int64(n) * int64(size)
	}
	to.Skip(offset - to.Size())
	return s
}

// Add puts a record into group i.
func (s *Scatter) Add(i int, record []byte) {
	g := &s.groups[i]
	if g.held = append(g.held, record...); len(g.held) == cap(g.held) {
		s.drain(g)
	}
}

func (s *Scatter) drain(g *group) {
	s.to.write(g.held, g.offset)
	g.offset += int64(len(g.held))
	g.held = g.held[:0]
}

// Flush writes what is held.
func (s *Scatter) Flush() {
	for i := range s.groups {
		s.drain(&s.groups[i])
	}
}
