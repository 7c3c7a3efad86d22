package aging

import (
	"testing"
	"testing/synctest"
	"time"
)

// TestQuietYear compares each month of a quiet store with its first. Only a stress run has months and days of their
// real length. The others shorten them to minutes.
func TestQuietYear(t *testing.T) {
	const meanPause = 7500 * time.Millisecond
	month := time.Duration(byLength(5, 30, 30*24*60)) * time.Minute
	day := time.Duration(byLength(1, 5, 24*60)) * time.Minute
	steps := int(month / meanPause)
	stepsPerOpen := steps / byLength(1, 1, 4)
	seed := seeds(t, 1)[0]

	synctest.Test(t, func(t *testing.T) {
		s := newStore(t, shape{memtableBytes: usualMemtable}, 1, seed)
		write := newQuietApplication(s, byLength(500, 2000, 15000))
		w := workload{steps, func(i int) {
			write()
			s.operations = int64(i + 1) // The reads that go with a change must not thin out its cost.
			s.sleep(meanPause + time.Duration(s.rng.IntN(6001)-3000)*time.Millisecond)
			if i%stepsPerOpen == stepsPerOpen/2 {
				s.reopen()
			}
		}}
		var first result
		for m := time.January; m <= time.December && !t.Failed(); m++ {
			s.startCounting()
			s.work(w, 2*quietCeilings[written]*float64(steps))
			r := s.result()
			if m == time.January {
				first = r
			}
			t.Log(m)
			judge(t, first, r, quietCeilings)
			s.checkIdle(day)
			s.checkAnswers()
		}
		s.close()
	})
}

// newQuietApplication fills a store with so many records, and returns a function that makes one small change to it.
// The records slowly grow in number.
func newQuietApplication(s *store, keys int) (write func()) {
	records := s.newModel()
	records.fill(keys)
	sessions := s.newModel()
	nextSession := 0
	serve := newQueue(s)
	s.sleep(time.Minute)
	return func() {
		k := s.rng.IntN(keys)
		switch percent := s.rng.IntN(100); {
		case percent < 2:
			records.put(keys, smallValue)
			keys++
		case percent < 50:
			records.put(k, smallValue)
		case percent < 60:
			records.get(k)
			records.delete(k)
		case percent < 80:
			sessions.putExpiring(nextSession)
			sessions.get(max(nextSession-s.rng.IntN(20), 0))
			nextSession++
		default:
			serve()
		}
	}
}
