package panelpage

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"calbank/internal/panel"
	"calbank/internal/panel/scenario"
	"calbank/web/internal/theme"
)

const (
	// shownATMs is how many cash machines stand side by side.
	shownATMs = 3
	noticeFor = 8 * time.Second
)

// viewer is what one tab has chosen to look at. The zero choices are the defaults.
type viewer struct {
	request  *http.Request // that opened the page or its socket
	hidden   bool
	selected []string // on the map: a node, or the ends of a link
	focus    string   // the ATM that the theorem is about
	slots    [shownATMs]string
	framed   [shownATMs]string // the ATM whose page each slot has loaded
	scenario string
	filter   string // the start of an account number
	lens     lens
	notice   notice
}

// notice is the outcome of a command, when it is worth a line.
type notice struct {
	tone theme.State
	text string
	at   time.Time
}

func failure(err error) notice { return notice{tone: theme.Bad, text: sentence(err.Error())} }

func noticeOf(reply panel.Reply, err error) notice {
	if err != nil {
		return failure(err)
	}
	return notice{tone: either(reply.Pending, theme.Pending, theme.Final), text: reply.Text}
}

// sentence gives an error's text a full stop and a capital, unless it starts with a name such as atm-1.
func sentence(text string) string {
	word, _, _ := strings.Cut(text, " ")
	if first, size := utf8.DecodeRuneInString(text); size > 0 && !strings.ContainsAny(word, "-_0123456789") {
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	return strings.TrimSuffix(text, ".") + "."
}

// current reports whether the notice is still shown. A failure stays until the next command.
func (n notice) current(now time.Time) bool { return n.tone == theme.Bad || now.Sub(n.at) < noticeFor }

func (v *viewer) tell(n notice) {
	if n.text != "" {
		n.at = time.Now()
		v.notice = n
	}
}

// obey carries out a command that changes only what this tab shows, and reports whether c was one.
func (v *viewer) obey(c command, p *server) (known bool, err error) {
	switch c.Do {
	case "hidden":
		v.hidden = c.Value == "true"
	case "dismiss":
		v.notice = notice{}
	case "select":
		err = v.choose(c, p)
	case "focus":
		v.focus = c.Value
	case "slot":
		i, _ := strconv.Atoi(c.A)
		v.slots[min(max(i, 0), shownATMs-1)] = c.Value
	case "filter":
		v.filter = strings.Join(strings.Fields(c.Value), "")
	case "scenario":
		if _, ok := scenario.Find(c.A); ok {
			v.scenario = c.A
		}
	case "span", "pause", "scrub", "pick":
		err = v.lens.obey(c, p.history)
	default:
		return false, nil
	}
	return true, err
}

// choose selects a node or a link on the map. Choosing it again, or nothing, clears the selection.
func (v *viewer) choose(c command, p *server) error {
	names := slices.Compact(slices.DeleteFunc([]string{c.A, cmp.Or(c.B, c.Value)}, func(name string) bool { return name == "" }))
	if err := panel.CheckNames(p.Cluster.Peek(), names...); err != nil {
		return fmt.Errorf("cannot select: %w", err)
	}
	if slices.Equal(names, v.selected) {
		names = nil
	}
	v.selected = names
	return nil
}
