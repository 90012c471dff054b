package auth

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"calbank/config/textfile"
)

// sessionFile is what an ATM keeps so that its tokens, their sign-outs and the counts of wrong PINs
// outlast a restart. They share one file so that the key cannot survive the loss of the sign-outs.
type sessionFile struct {
	Key       []byte      `json:"key"`
	SignedOut revocations `json:"signed_out"`
	Guesses   throttle    `json:"wrong_pins,omitempty"`
}

func loadSessionFile(path string) (sessionFile, error) {
	file := sessionFile{Key: make([]byte, keyBytes), SignedOut: revocations{}, Guesses: throttle{}}
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		rand.Read(file.Key)
		return file, file.save(path)
	} else if err != nil {
		return file, err
	}
	file = sessionFile{Guesses: throttle{}}
	if json.Unmarshal(data, &file) != nil || len(file.Key) != keyBytes || file.SignedOut == nil || file.Guesses == nil {
		return file, fmt.Errorf("%s is damaged: remove it, which signs every customer out of this ATM", path)
	}
	return file, nil
}

func (f sessionFile) save(path string) error {
	data, err := json.Marshal(f)
	if err != nil {
		return err
	}
	return textfile.Replace(path, data)
}
