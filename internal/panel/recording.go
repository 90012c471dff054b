package panel

import (
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"time"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/experiment/library"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
)

// A recording's file is gzip around lines of JSON: a header, and then as many scenes as that counts.
// The file, and the messages about it, call them frames.
const (
	recordingFormat  = "calbank recording"
	recordingVersion = 2 // Version 1 has fewer fields and frames, and reads as it is.

	// maxRecordingBytes, unpacked, leaves about 45 kB for each scene of a full recording.
	maxRecordingBytes = 512 << 20
	maxLineBytes      = 1 << 20
	maxNodes          = 32
	maxRules          = 3 * fault.MaxRules
)

// Recording is all that the page needs to show a stretch of time. It holds no token or PIN, and its file
// no address or path.
type Recording struct {
	Timeline  timeline.Timeline `json:"-"` // never empty
	Saved     bool              `json:"-"` // it was read from a file, and grows no more
	Scenarios scenario.Syllabus `json:"scenarios,omitempty"`
	Runs      []scenario.Run    `json:"runs"`
	Audit     *AuditReport      `json:"verdict,omitempty"`
}

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Scenes  int    `json:"frames"`
	Recording
}

// frame is a scene in the file. It leaves out the settings and the faults where they are those of the scene
// before, since many rules in every scene would take a recording past its limit.
type frame struct {
	*timeline.Scene
	Settings *config.Settings `json:"settings,omitempty"`
	Faults   *fault.Spec      `json:"faults,omitempty"`
}

func frameOf(scene, before *timeline.Scene) frame {
	f := frame{Scene: redactedScene(*scene)}
	if before == nil || !reflect.DeepEqual(scene.Settings, before.Settings) {
		f.Settings = &scene.Settings
	}
	if before == nil || !scene.Faults.Equal(before.Faults) {
		f.Faults = &scene.Faults
	}
	return f
}

// after returns the frame's scene, which follows the earlier ones.
func (f frame) after(earlier timeline.Timeline) *timeline.Scene {
	before := new(timeline.Scene)
	if len(earlier) > 0 {
		before = earlier[len(earlier)-1]
	}
	f.Scene.Settings, f.Scene.Faults = *cmp.Or(f.Settings, &before.Settings), *cmp.Or(f.Faults, &before.Faults)
	return f.Scene
}

// Write saves the recording.
func (r Recording) Write(w io.Writer) error {
	packed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // The level is valid.
	lines := json.NewEncoder(packed)
	err := lines.Encode(header{recordingFormat, recordingVersion, len(r.Timeline), r.redacted()})
	var before *timeline.Scene
	for _, scene := range r.Timeline {
		if err == nil {
			err = lines.Encode(frameOf(scene, before))
		}
		before = scene
	}
	return errors.Join(err, packed.Close())
}

// ReadRecording reads a saved recording. It may have been unpacked, as some browsers do with a download.
func ReadRecording(file io.Reader) (Recording, error) {
	content, err := unpack(file)
	if err != nil {
		return Recording{}, err
	}
	lines := lineReader{in: bufio.NewReaderSize(content, maxLineBytes)}
	head, err := lines.header()
	if err != nil {
		return Recording{}, err
	}
	for len(head.Timeline) < head.Scenes {
		f := frame{Scene: new(timeline.Scene)}
		err := lines.next(&f)
		scene := f.after(head.Timeline)
		if err == nil {
			err = checkScene(scene, head.Timeline)
		}
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return Recording{}, fmt.Errorf("the recording is cut short: it has %d of its %d frames",
				len(head.Timeline), head.Scenes)
		} else if err != nil {
			return Recording{}, fmt.Errorf("the recording is damaged at frame %d: %w", len(head.Timeline)+1, err)
		}
		head.Timeline = append(head.Timeline, scene)
	}
	// Reading on to the end also checks the checksum.
	if rest, err := io.ReadAll(io.LimitReader(lines.in, maxLineBytes)); err != nil {
		return Recording{}, fmt.Errorf("the recording is damaged: %w", err)
	} else if len(rest) == maxLineBytes || len(bytes.TrimSpace(rest)) > 0 {
		return Recording{}, errors.New("the recording is damaged: it goes on after its last frame")
	}
	head.Saved = true
	return head.Recording, nil
}

func unpack(file io.Reader) (io.Reader, error) {
	in := bufio.NewReader(file)
	start, err := in.Peek(3)
	switch {
	case len(start) == 0 && errors.Is(err, io.EOF):
		return nil, errors.New("the file is empty")
	case len(start) == 0:
		return nil, err
	case bytes.HasPrefix(start, []byte{0x1f, 0x8b}):
		content, err := gzip.NewReader(in)
		if err != nil {
			return nil, fmt.Errorf("the recording is damaged: %w", err)
		}
		return content, nil
	case bytes.HasPrefix(start, []byte{0xff, 0xfe}):
		return nil, errors.New("the file was saved as UTF-16 text, as PowerShell's > does, which spoils a recording: " +
			"save it with curl's -o")
	case bytes.Equal(start, []byte("\ufeff")):
		_, err = in.Discard(len(start))
		return in, err
	}
	return in, nil
}

type lineReader struct {
	in   *bufio.Reader
	read int
}

func (r *lineReader) next(into any) error {
	line, err := r.in.ReadSlice('\n')
	r.read += len(line)
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return fmt.Errorf("a line is larger than the limit of %d MiB", maxLineBytes>>20)
	case r.read > maxRecordingBytes:
		return fmt.Errorf("it is larger than the limit of %d MiB, unpacked", maxRecordingBytes>>20)
	case err != nil && (!errors.Is(err, io.EOF) || !json.Valid(line)):
		return err
	}
	return json.Unmarshal(line, into)
}

func (r *lineReader) header() (head header, err error) {
	// Another version's header may differ in all but its format and version.
	err = r.next(&head)
	switch {
	case head.Format != recordingFormat && err != nil:
		return head, fmt.Errorf("this is no calbank recording, or its start is damaged: %w", err)
	case head.Format != recordingFormat:
		return head, errors.New("this is no calbank recording")
	case head.Version < 1 || head.Version > recordingVersion:
		return head, fmt.Errorf("the recording has version %d, and this calbank reads versions 1 to %d",
			head.Version, recordingVersion)
	case err != nil:
		return head, fmt.Errorf("the recording's header is damaged: %w", err)
	case head.Scenes < 1 || head.Scenes > timeline.MaxScenes:
		return head, fmt.Errorf("the recording has %d frames, and the limit is 1 to %d", head.Scenes, timeline.MaxScenes)
	}
	if head.Version == 1 {
		head.Scenarios = scenario.Released()
	} else if len(head.Scenarios) == 0 { // It is of a simulated run.
		head.Scenarios = scenario.SyllabusOf(library.BuiltIn())
	}
	for _, run := range head.Runs {
		s, known := head.Scenarios.Find(run.Scenario)
		if !known || !choosesAmong(run, s.Choices) {
			return head, fmt.Errorf("the recording's header is damaged: its run of %.40q fits no scenario", run.Scenario)
		}
	}
	return head, nil
}

// choosesAmong reports whether a run's guess and its right answer, where it has them, are among the choices.
func choosesAmong(run scenario.Run, choices []string) bool {
	among := func(choice int) bool { return len(choices) == 0 || choice >= 0 && choice < len(choices) }
	if run.Guess != scenario.NoGuess && !among(run.Guess) {
		return false
	}
	return run.Conclusion == nil || run.Conclusion.Answer == scenario.Unforeseen || among(run.Conclusion.Answer)
}

func overfull(sc *timeline.Scene) bool {
	rules := len(sc.Faults.Links) + len(sc.Faults.Nodes) + len(sc.Faults.Partition)
	return len(sc.Messages) > timeline.MaxMessages(len(sc.ATMs)) || len(sc.Books.Accounts) > timeline.MaxAccounts ||
		len(sc.Changes) > timeline.MaxChanges || rules > maxRules
}

// checkScene refuses what no panel writes, so that the page can rely on it.
func checkScene(sc *timeline.Scene, earlier timeline.Timeline) error {
	const longestFlight = 10 * 365 * 24 * time.Hour
	switch {
	case sc.At.Year() < 1971 || sc.At.Year() > 2200:
		return fmt.Errorf("its year is %d", sc.At.Year())
	case len(earlier) > 0 && (!sc.At.After(earlier.End()) || sc.At.Sub(earlier.Start()) > 2*timeline.KeepFor):
		return errors.New("its time does not follow that of the frame before")
	case len(sc.ATMs) == 0 || len(sc.RTIs) == 0 || len(sc.ATMs)+len(sc.RTIs) > maxNodes:
		return fmt.Errorf("it has %d ATMs and %d RTIs", len(sc.ATMs), len(sc.RTIs))
	case overfull(sc):
		return errors.New("it holds more than the limit of a frame")
	case slices.ContainsFunc(append(slices.Clip(sc.Books.Accounts), sc.Books.Followed), func(a timeline.Account) bool {
		return a.ID != "" && len(a.Believed) != len(sc.ATMs)
	}):
		return errors.New("an account lacks a balance for each ATM")
	case !sc.Journals.Fit(len(sc.ATMs)):
		return errors.New("its journals do not fit its ATMs")
	case slices.ContainsFunc(sc.Messages, func(m timeline.Message) bool {
		return sc.At.Sub(m.Sent()).Abs() > longestFlight || sc.At.Sub(m.Received()).Abs() > longestFlight
	}):
		return errors.New("a message is from another time")
	}
	return nil
}
