// Package progress lets long work tell how far it has come to whoever waits for
// it, through the context.
package progress

import "context"

// Meter is told of one stage of work after another. Any goroutine may call Add.
type Meter interface {
	Begin(Stage)
	Add(n int64)
	End()
}

// Stage is one step of the work, with a total of its own.
type Stage struct {
	Name  string
	Total int64 // an estimate, in bytes unless Rows is set
	Rows  bool
}

type key struct{}

// With returns a context whose work reports to m, or if that is nil to no one.
func With(ctx context.Context, m Meter) context.Context { return context.WithValue(ctx, key{}, m) }

// Watched reports whether ctx has a meter, so that it is worth working out a total.
func Watched(ctx context.Context) bool { return ctx.Value(key{}) != nil }

// Begin starts a stage, and returns the function that ends it.
func Begin(ctx context.Context, s Stage) (end func()) {
	m, ok := ctx.Value(key{}).(Meter)
	if !ok {
		return func() {}
	}
	m.Begin(s)
	return m.End
}

// Add counts work of the current stage as done.
func Add(ctx context.Context, n int64) {
	if m, ok := ctx.Value(key{}).(Meter); ok {
		m.Add(n)
	}
}
