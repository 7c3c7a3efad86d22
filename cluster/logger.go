package cluster

import (
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/hashicorp/go-hclog"
)

// raftLogger passes raft's messages on to a logger of the standard kind.
func raftLogger(to *slog.Logger) hclog.Logger {
	l := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	l.RegisterSink(raftSink{to})
	return l
}

type raftSink struct{ to *slog.Logger }

// raftLevels makes raft's errors warnings. raft logs one whenever another node is away, which is no fault of
// this one.
var raftLevels = map[hclog.Level]slog.Level{
	hclog.Info:  slog.LevelInfo,
	hclog.Warn:  slog.LevelWarn,
	hclog.Error: slog.LevelWarn,
}

func (s raftSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	ctx := context.Background()
	ours, shown := raftLevels[level]
	if !shown || !s.to.Enabled(ctx, ours) {
		return
	}
	var attrs []slog.Attr
	for i := 0; i+1 < len(args); i += 2 {
		text := fmt.Sprint(args[i+1])
		if format, ok := args[i+1].(hclog.Format); ok && len(format) > 0 {
			text = fmt.Sprintf(fmt.Sprint(format[0]), format[1:]...)
		}
		attrs = append(attrs, slog.String(fmt.Sprint(args[i]), text))
	}
	s.to.LogAttrs(ctx, ours, "raft: "+message, attrs...)
}
