package config

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"calbank/config/textfile"
)

// minSecretLength is 128 bits of hexadecimal.
const minSecretLength = 32

// Secrets names the files that hold the bank's secrets, one line each.
type Secrets struct {
	// FederationFile holds the secret from which links derive their keys. The panel does not need it.
	FederationFile    string `yaml:"federation_file"`
	OperatorTokenFile string `yaml:"operator_token_file"`
}

// DefaultSecrets returns the usual files, relative to the configuration's folder.
func DefaultSecrets() Secrets {
	return Secrets{FederationFile: "secrets/federation.key", OperatorTokenFile: "secrets/operator.token"}
}

// In returns the same files under dir.
func (s Secrets) In(dir string) Secrets {
	return Secrets{filepath.Join(dir, s.FederationFile), filepath.Join(dir, s.OperatorTokenFile)}
}

// Federation reads the federation's secret.
func (s Secrets) Federation() ([]byte, error) {
	secret, err := readSecret(s.FederationFile)
	return []byte(secret), err
}

// OperatorToken reads the operator's token.
func (s Secrets) OperatorToken() (string, error) { return readSecret(s.OperatorTokenFile) }

// Create makes the secrets that do not exist yet. Processes that race to do so end up with the same ones.
func (s Secrets) Create() error {
	for _, path := range []string{s.FederationFile, s.OperatorTokenFile} {
		if _, err := os.Stat(path); err == nil {
			continue
		}
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			return fmt.Errorf("cannot make the folder for secrets: %w", err)
		}
		var secret [32]byte
		rand.Read(secret[:])
		err := textfile.Create(path, []byte(hex.EncodeToString(secret[:])+"\n"))
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return nil
}

func readSecret(path string) (string, error) {
	text, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("the secret %s does not exist: copy it from where `atm init` ran, or add --create-secrets for a new bank", path)
	} else if err != nil {
		return "", err
	}
	secret := strings.TrimSpace(string(text))
	if len(secret) < minSecretLength || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s: want one line of at least %d ASCII characters with no spaces", path, minSecretLength)
	}
	return secret, nil
}
