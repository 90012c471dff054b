package panel

import (
	"regexp"
	"slices"
	"strings"

	"calbank/internal/panel/timeline"
)

var (
	// namedFolder matches how the store names a folder, whose path may have spaces and need have no slash.
	namedFolder = regexp.MustCompile(`(^|: )data folder .+?( is | was |: |$)`)
	// location matches a word with a path, a URL, a host's name or address, or a port.
	location = regexp.MustCompile(`\S*(?:[/\\]|[A-Za-z][\w-]*\.[A-Za-z]|\d+\.\d+\.\d+\.\d+|[A-Za-z\]][\w.-]*:\d|::)\S*`)
)

// redact takes paths and addresses out of a message. Whatever follows the first of them is cut too: that is
// the system's account of the cause, which may name a host or a folder in any form.
func redact(message string) string {
	message = namedFolder.ReplaceAllString(message, "${1}data folder${2}")
	at := location.FindStringIndex(message)
	if at == nil {
		return message
	}
	kept := message[:at[0]]
	if clause := strings.LastIndex(kept, ": "); clause >= 0 {
		return kept[:clause]
	}
	return kept + "…"
}

// redacted returns a copy of the recording, but for its scenes, that is fit to hand out.
func (r Recording) redacted() Recording {
	r.Runs = slices.Clone(r.Runs)
	for i := range r.Runs {
		r.Runs[i].Problem = redact(r.Runs[i].Problem)
	}
	if r.Audit != nil {
		r.Audit = new(*r.Audit)
		r.Audit.Problem = redact(r.Audit.Problem)
	}
	return r
}

// redactedScene returns a copy of a scene that is fit to hand out.
func redactedScene(scene timeline.Scene) *timeline.Scene {
	scene.ATMs = slices.Clone(scene.ATMs)
	for i, atm := range scene.ATMs {
		scene.ATMs[i].Troubles, scene.ATMs[i].Change = redactAll(atm.Troubles), redact(atm.Change)
	}
	scene.Epoch.Change = redact(scene.Epoch.Change)
	return &scene
}

func redactAll(messages []string) (redacted []string) {
	for _, message := range messages {
		redacted = append(redacted, redact(message))
	}
	return redacted
}
