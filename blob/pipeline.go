package blob

import (
	"context"
	"runtime"
	"sync"
)

// inOrder runs chunks through a three-stage pipeline. next fills one chunk at a time on the caller's
// goroutine, and reports false when there are no more. work runs on many chunks concurrently. finish receives
// them one at a time, in their original order. The first error stops the pipeline.
func inOrder(ctx context.Context, next func(*chunk) (bool, error), work, finish func(*chunk) error) error {
	type job struct {
		chunk
		done sync.WaitGroup
		err  error
	}
	// Chunks differ in size, so it takes a few for each core to keep all busy.
	depth := 4 * runtime.GOMAXPROCS(0)
	free := make(chan *job, depth)
	queue := make(chan *job, depth)
	for range depth {
		free <- new(job)
	}
	running, stop := context.WithCancel(ctx)
	defer stop()

	var finishErr error
	var finisher sync.WaitGroup
	finisher.Go(func() {
		for j := range queue {
			j.done.Wait()
			if finishErr == nil {
				finishErr = j.err
				if finishErr == nil {
					finishErr = finish(&j.chunk)
				}
			}
			if finishErr != nil {
				stop()
			}
			free <- j
		}
	})
	var err error
	for more := true; more && err == nil; {
		j := <-free
		if err = running.Err(); err == nil {
			if more, err = next(&j.chunk); more && err == nil {
				j.done.Go(func() { j.err = work(&j.chunk) })
				queue <- j
			}
		}
	}
	close(queue)
	finisher.Wait()
	if finishErr != nil {
		return finishErr
	}
	return err
}
