package config

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

func secretsIn(dir string) Secrets {
	return Secrets{FederationFile: filepath.Join(dir, "key"), OperatorTokenFile: filepath.Join(dir, "token")}
}

func TestRacingCreatorsAgreeOnPrivateSecrets(t *testing.T) {
	secrets := secretsIn(filepath.Join(t.TempDir(), "new"))
	tokens := make([]string, 8)
	var creators sync.WaitGroup
	for i := range tokens {
		creators.Go(func() {
			err := secrets.Create()
			if err == nil {
				tokens[i], err = secrets.OperatorToken()
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	creators.Wait()

	for _, token := range tokens {
		if token != tokens[0] {
			t.Fatalf("the creators read different tokens: %q", tokens)
		}
	}
	if key, err := secrets.Federation(); err != nil || string(key) == tokens[0] {
		t.Errorf("the federation's secret is the operator's token, or unreadable: %v", err)
	}
	if info, err := os.Stat(secrets.FederationFile); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("stat = %v, %v, want mode 0600", info, err)
	}
}

func TestReadSecret(t *testing.T) {
	good := strings.Repeat("ab", 16)
	for content, want := range map[string]string{
		"\uFEFF " + good + "\r\n": good,
		"":                        "",
		"letmein":                 "",
		good + "\n" + good:        "",
	} {
		secrets := secretsIn(t.TempDir())
		if err := os.WriteFile(secrets.OperatorTokenFile, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := secrets.OperatorToken(); got != want || (err == nil) != (want != "") {
			t.Errorf("%q reads as %q, %v; want %q", content, got, err, want)
		}
	}
}
