package process

import (
	"io"
	"log/slog"
)

// LogFlags choose what is logged, and in which form.
type LogFlags struct {
	LogLevel  slog.Level `env:"CALBANK_LOG_LEVEL" default:"info" placeholder:"LEVEL" help:"Least level to log: debug, info, warn or error."`
	LogFormat string     `env:"CALBANK_LOG_FORMAT" default:"text" enum:"text,json" placeholder:"FORMAT" help:"Form of the log on standard error: text or json."`
}

// Logger returns a logger whose lines name the node.
func (f LogFlags) Logger(w io.Writer, node string) *slog.Logger {
	return slog.New(newHandler(w, f.LogFormat == "json", f.LogLevel)).With("node", node)
}

func newHandler(w io.Writer, json bool, level slog.Level) slog.Handler {
	options := &slog.HandlerOptions{Level: level}
	if json {
		return slog.NewJSONHandler(w, options)
	}
	return slog.NewTextHandler(w, options)
}
