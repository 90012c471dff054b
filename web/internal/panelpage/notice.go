package panelpage

import (
	"time"

	"calbank/internal/panel"
	"calbank/internal/realtime"
	"calbank/web/internal/theme"
)

const noticeFor = 8 * time.Second

// notice is the outcome of a command, when it is worth a line.
type notice struct {
	tone theme.State
	text string
	at   time.Time
}

func failure(err error) notice { return notice{tone: theme.Bad, text: theme.Sentence(err.Error())} }

func noticeOf(reply panel.Reply, err error) notice {
	if err != nil {
		return failure(err)
	}
	return notice{tone: either(reply.Pending, theme.Pending, theme.Final), text: reply.Text}
}

// current reports whether the notice is still shown. A failure stays until the next command.
func (n notice) current() bool { return n.tone == theme.Bad || realtime.Since(n.at) < noticeFor }

func (v *viewer) tell(n notice) {
	if n.text != "" {
		n.at = realtime.Now()
		v.notice = n
	}
}
