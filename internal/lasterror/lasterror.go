// Package lasterror remembers the last error that the engine logged.
package lasterror

import (
	"context"
	"log/slog"
	"sync/atomic"
)

// Handler passes records on, and keeps the "error" of those at the error level.
type Handler struct {
	slog.Handler
	text atomic.Pointer[string]
}

// Enabled implements slog.Handler.
func (h *Handler) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelError || h.Handler.Enabled(ctx, level)
}

// Handle implements slog.Handler.
func (h *Handler) Handle(ctx context.Context, r slog.Record) error {
	r.Attrs(func(a slog.Attr) bool {
		if r.Level >= slog.LevelError && a.Key == "error" {
			h.text.Store(new(a.Value.String()))
		}
		return true
	})
	if !h.Handler.Enabled(ctx, r.Level) {
		return nil
	}
	return h.Handler.Handle(ctx, r)
}

// Text returns the last error, or "".
func (h *Handler) Text() string {
	if text := h.text.Load(); text != nil {
		return *text
	}
	return ""
}
