// Package library holds the experiments that come with the product, and reads a folder of a teacher's own.
package library

import (
	"embed"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"calbank/config/textfile"
	"calbank/internal/experiment"
)

// MaxOwn is the most experiments that a teacher can add to a panel.
const MaxOwn = 100

//go:embed */*.yaml
var files embed.FS

// Shelf is what an experiment is meant for.
type Shelf string

// The shelves. Each but Own is a folder.
const (
	Tour        Shelf = "tour"
	Scenarios   Shelf = "scenarios"
	Comparisons Shelf = "comparisons"
	Exercises   Shelf = "exercises"
	Own         Shelf = "own"
)

// Entry is an experiment with its text.
type Entry struct {
	ID    string // fit for an address or an HTML id
	Shelf Shelf
	Name  string // of its file
	Text  string
	*experiment.File
}

// ordinal is the start of a built-in file's name, which gives its place on the shelf.
var ordinal = regexp.MustCompile(`^\d+-`)

// BuiltIn returns the product's experiments, shelf by shelf.
var BuiltIn = sync.OnceValue(func() (entries []Entry) {
	for _, shelf := range []Shelf{Tour, Scenarios, Comparisons, Exercises} {
		names, _ := fs.Glob(files, string(shelf)+"/*.yaml") // The pattern is valid.
		for _, name := range names {
			saved, _ := files.ReadFile(name) // It is embedded.
			entry, err := Parse(path.Base(name), saved)
			if err != nil {
				panic(err)
			}
			entry.ID, entry.Shelf = ordinal.ReplaceAllString(strings.TrimSuffix(entry.Name, ".yaml"), ""), shelf
			entries = append(entries, entry)
		}
	}
	return entries
})

// Find returns the entry with an ID.
func Find(entries []Entry, id string) (Entry, bool) {
	if i := slices.IndexFunc(entries, func(e Entry) bool { return e.ID == id }); i >= 0 {
		return entries[i], true
	}
	return Entry{}, false
}

// Parse reads a teacher's file. Its ID follows from its name, and so does its title if it has none.
func Parse(name string, saved []byte) (Entry, error) {
	f, err := experiment.Parse(name, saved)
	if err != nil {
		return Entry{}, err
	}
	text, _ := textfile.Decode(saved) // Parse has read it.
	base := filepath.Base(name)
	if f.Title == "" {
		f.Title = strings.TrimSuffix(base, filepath.Ext(base))
	}
	return Entry{ID: fmt.Sprintf("%s-%x", Own, base), Shelf: Own, Name: base, Text: string(text), File: f}, nil
}

// ReadFolder reads the .yaml and .yml files in a folder, in the order of their names.
func ReadFolder(dir string) (entries []Entry, err error) {
	found, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	for _, file := range found {
		// Editors and macOS leave hidden files of their own beside a teacher's.
		hidden := strings.HasPrefix(file.Name(), ".")
		if hidden || file.IsDir() || !slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(file.Name()))) {
			continue
		}
		if len(entries) == MaxOwn {
			return nil, fmt.Errorf("%s has more than the limit of %d experiments", dir, MaxOwn)
		}
		entry, err := Read(filepath.Join(dir, file.Name()))
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	if len(entries) == 0 {
		return nil, fmt.Errorf("%s has no .yaml file", dir)
	}
	return entries, nil
}

// Read reads a teacher's file from the disk.
func Read(path string) (Entry, error) {
	saved, err := textfile.Read(path)
	if err != nil {
		return Entry{}, err
	}
	return Parse(path, saved)
}
