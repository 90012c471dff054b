package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"calbank/reactors"
)

// user is the paper's UserInput: it sends what a person enters, and prints what comes back.
type user[T any] struct {
	request *reactors.Output[T]
	answer  *reactors.Input[T]
}

func newUser(r *reactors.Reactor, s *setup, node int) user[int64] {
	return userOf(r, s, node, func(text string) int64 {
		n, _ := strconv.ParseInt(text, 10, 64) // checked when its line was read
		return n
	})
}

func userOf[T any](r *reactors.Reactor, s *setup, node int, convert func(string) T) user[T] {
	u := user[T]{reactors.NewOutput[T](r, "request"), reactors.NewInput[T](r, "answer")}
	s.onEntry(r, node, u.request, func(c *reactors.Context, text string) { u.request.Set(c, convert(text)) })
	r.On(u.answer).Do(func(c *reactors.Context) {
		value, _ := u.answer.Get(c)
		s.answer(c, node, value)
	})
	return u
}

func (s *setup) answer(c *reactors.Context, node int, value any) {
	s.answers.give(c.Elapsed(), node, fmt.Sprint(value))
}

// onEntry adds the reaction that takes a node's entries and sets effect. They come from a physical
// action or, as the paper suggests for tests, from the logical clock.
func (s *setup) onEntry(r *reactors.Reactor, node int, effect reactors.Element, take func(*reactors.Context, string)) {
	federate, _, _ := strings.Cut(r.Path(), ".")
	s.federates = append(s.federates, federate)
	if s.scripted {
		play(r, slices.DeleteFunc(slices.Clone(s.script), func(l line) bool { return l.node != node }), effect, take)
		return
	}
	keyboard := reactors.NewPhysicalAction[string](r, "keyboard")
	s.keyboards = append(s.keyboards, keyboard)
	r.On(r.Startup()).Do(func(*reactors.Context) { s.started <- struct{}{} })
	r.On(keyboard).Sets(effect).Do(func(c *reactors.Context) {
		text, _ := keyboard.Get(c)
		take(c, text)
	})
}

func play(r *reactors.Reactor, script []line, effect reactors.Element, take func(*reactors.Context, string)) {
	next := reactors.NewLogicalAction[struct{}](r, "next")
	triggers := []reactors.Element{next}
	if len(script) > 0 {
		triggers = append(triggers, r.Timer("first", script[0].offset, 0))
	}
	r.On(triggers...).Sets(effect, next).Do(func(c *reactors.Context) {
		take(c, script[0].value)
		script = script[1:]
		if len(script) > 0 {
			next.Schedule(c, script[0].offset-c.Elapsed(), struct{}{})
		}
	})
}
