package rti

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// TestScripts plays each file of testdata against an RTI. A line is a command, and the indented
// lines after it are all that the RTI sends in return:
//
//	federates A B          names them; member i hosts federate i
//	connect A B [DELAY]
//	report A KEY=VALUE…    changes A's state and sends it. A has sent all its messages, and has got
//	                       those counted by got:SENDER=N
//	send A B TAG           a message through the RTI;  lose A B TAG  is one that never reaches it
//	ack B A | probe A | garbage A | wait DURATION | reconnect A | restart
//
// A tag is MILLISECONDS or MILLISECONDS/MICROSTEP. "<5" is the tag just before 5.
func TestScripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatal("no scripts", err)
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			(&stage{T: t}).play(file, strings.Split(string(text), "\n"))
		})
	}
}

type stage struct {
	*testing.T
	rti     *RTI
	now     time.Duration
	names   []string
	reports []*wire.Report
	heard   []string
}

func (s *stage) Wall() reactors.Time    { return reactors.Time(s.now) }
func (s *stage) Elapsed() time.Duration { return s.now }

func (s *stage) play(file string, lines []string) {
	for i, line := range lines {
		if line == "" || line[0] == '#' || line[0] == ' ' {
			continue
		}
		var want []string
		for _, next := range lines[i+1:] {
			if !strings.HasPrefix(next, " ") {
				break
			}
			want = append(want, strings.TrimSpace(next))
		}
		s.heard = nil
		words := strings.Fields(line)
		s.do(words[0], words[1:])
		if _, err := s.rti.Step(); err != nil || !slices.Equal(s.heard, want) {
			s.Errorf("%s:%d: %s\ngot  %q\nwant %q\nerror %v", file, i+1, line, s.heard, want, err)
		}
	}
}

func (s *stage) do(command string, args []string) {
	switch command {
	case "federates":
		s.names = args
		for i := range args {
			s.reports = append(s.reports, &wire.Report{
				From: i, Next: reactors.Forever, Horizon: reactors.Forever, Completed: reactors.Tag{}.Prev(),
				Grants: true, Control: wire.Undecided, Proposal: reactors.Never,
			})
		}
		fallthrough
	case "restart":
		s.rti = New(len(s.names), s, s.hear)
	case "connect":
		from, to, delay := s.federate(args[0]), s.federate(args[1]), reactors.NoDelay
		if len(args) > 2 {
			delay = reactors.Delay(s.duration(args[2]))
		}
		from.Outputs = append(from.Outputs, wire.Output{To: to.From})
		to.Inputs = append(to.Inputs, wire.Input{From: from.From, Delay: delay})
	case "report":
		r := s.federate(args[0])
		for _, arg := range args[1:] {
			key, value, _ := strings.Cut(arg, "=")
			s.set(r, key, value)
		}
		s.say(r.From, r)
	case "send", "lose":
		from, to := s.federate(args[0]), s.federate(args[1]).From
		out := &from.Outputs[slices.IndexFunc(from.Outputs, func(o wire.Output) bool { return o.To == to })]
		if out.Sent++; command == "send" {
			s.say(from.From, &wire.Data{From: from.From, To: to, After: out.Sent - 1, Messages: []wire.Message{{Tag: s.tag(args[2])}}})
		}
	case "ack":
		s.say(s.federate(args[0]).From, &wire.Ack{From: s.federate(args[0]).From, To: s.federate(args[1]).From})
	case "probe":
		s.say(s.federate(args[0]).From, &wire.Probe{})
	case "garbage":
		s.rti.Receive(s.federate(args[0]).From, []byte{wire.Prefix, 0xff})
	case "wait":
		s.now += s.duration(args[0])
	case "reconnect":
		s.rti.Connected(s.federate(args[0]).From)
	default:
		s.Fatalf("unknown command %q", command)
	}
}

func (s *stage) set(r *wire.Report, key, value string) {
	tags := map[string]*reactors.Tag{
		"next": &r.Next, "horizon": &r.Horizon, "completed": &r.Completed, "proposal": &r.Proposal,
		"start": &r.Control.Start, "stop": &r.Control.Stop,
	}
	flags := map[string]*bool{"grants": &r.Grants, "finished": &r.Finished}
	switch sender, isCount := strings.CutPrefix(key, "got:"); {
	case isCount:
		from := s.federate(sender).From
		r.Inputs[slices.IndexFunc(r.Inputs, func(in wire.Input) bool { return in.From == from })].Cursor = s.number(value)
	case key == "ready":
		r.Federates, r.RoundTrip = len(s.names), s.duration(value)
	case key == "unready":
		r.Federates = 0
	case tags[key] != nil:
		*tags[key] = s.tag(value)
	case flags[key] != nil:
		*flags[key] = value == "yes"
	default:
		s.Fatalf("unknown key %q", key)
	}
}

func (s *stage) say(member int, f wire.Frame) {
	o := wire.NewOutbox(1, func(_ int, packet []byte) { s.rti.Receive(member, slices.Clone(packet)) })
	o.Add(0, f)
	o.Flush()
}

func (s *stage) hear(member int, packet []byte) {
	frames, err := wire.Decode(packet)
	if err != nil {
		s.Fatal(err)
	}
	for _, f := range frames {
		s.heard = append(s.heard, s.names[member]+": "+s.describe(f))
	}
}

func (s *stage) describe(f wire.Frame) string {
	var parts []string
	add := func(name string, g reactors.Tag) {
		if g != reactors.Never {
			parts = append(parts, name+" "+format(g))
		}
	}
	switch f := f.(type) {
	case *wire.Data:
		add("message from "+s.names[f.From]+" at", f.Messages[0].Tag)
	case *wire.Ack:
		return "ack from " + s.names[f.From]
	case *wire.Probe:
		return fmt.Sprint("the time is ", time.Duration(f.Answered))
	case *wire.Grant:
		for _, b := range f.Bounds {
			if add(s.names[b.From]+" through", b.Through); b.Sent > 0 && b.Through != reactors.Never {
				parts[len(parts)-1] += fmt.Sprintf(" after message %d", b.Sent)
			}
		}
		add("PTAG", f.Provisional)
	case *wire.Control:
		add("start", f.Start)
		add("asked", f.Asked)
		if add("stop", f.Stop); f.Done {
			parts = append(parts, "done")
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "nothing granted")
}

func format(g reactors.Tag) string {
	switch {
	case g == reactors.Forever:
		return "forever"
	case g.Microstep == math.MaxUint32:
		return "<" + format(g.Next())
	case g.Microstep > 0:
		return fmt.Sprintf("%d/%d", time.Duration(g.Time).Milliseconds(), g.Microstep)
	}
	return fmt.Sprint(time.Duration(g.Time).Milliseconds())
}

func (s *stage) tag(text string) reactors.Tag {
	if g, infinite := map[string]reactors.Tag{"never": reactors.Never, "forever": reactors.Forever}[text]; infinite {
		return g
	}
	ms, microstep, _ := strings.Cut(text, "/")
	return reactors.Tag{Time: reactors.Time(s.duration(ms + "ms")), Microstep: uint32(s.number(cmp.Or(microstep, "0")))}
}

func (s *stage) federate(name string) *wire.Report {
	i := slices.Index(s.names, name)
	if i < 0 {
		s.Fatalf("unknown federate %q", name)
	}
	return s.reports[i]
}

func (s *stage) number(text string) uint64 {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		s.Fatal(err)
	}
	return n
}

func (s *stage) duration(text string) time.Duration {
	d, err := time.ParseDuration(text)
	if err != nil {
		s.Fatal(err)
	}
	return d
}
