package api

import (
	"os"
	"path/filepath"
)

// DemoFile is in the data folder of an `atm demo` while it is up.
const DemoFile = "demo.json"

// Demo is what that file holds: all that a script needs to use the bank.
type Demo struct {
	Panel         string     `json:"panel"`
	OperatorToken string     `json:"operator_token"`
	Nodes         []DemoNode `json:"nodes"` // the ATMs in order, then the RTIs
	// Join is the students' link, under --class.
	Join string `json:"join,omitempty"`
}

// DemoNode is one of the demo's child processes.
type DemoNode struct {
	Name string `json:"name"`
	URL  string `json:"url,omitempty"` // an ATM's
	// StatusURL is where the RTI, which has no page, serves its health and metrics.
	StatusURL string `json:"status_url,omitempty"`
	PID       int    `json:"pid"` // of its latest run
}

// ReadDemo reads the file in a demo's data folder.
func ReadDemo(dir string) (demo Demo, err error) {
	text, err := os.ReadFile(filepath.Join(dir, DemoFile))
	if err == nil {
		err = Unmarshal(text, &demo)
	}
	return demo, err
}
