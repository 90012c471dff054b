package authority

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"calbank/config"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newBank returns the configuration of a certified bank, and its authority's key file.
func newBank(t *testing.T) (*config.Federation, string) {
	layout := config.Layout{
		Bank: "b", ATMHosts: []string{"North.example", "2001:db8::2", "localhost"}, RTIHost: "192.0.2.7", PanelHost: "127.0.0.1",
		Port: 8080, LinkPort: 7400,
	}
	dir := t.TempDir()
	keyFile := filepath.Join(dir, KeyFile)
	path, err := layout.Create(dir, func(f *config.Federation) error {
		_, err := Certify(f, keyFile)
		return err
	})
	check(t, err)
	f, err := config.Load(path, nil)
	check(t, err)
	return f, keyFile
}

func read(t *testing.T, path string) []byte {
	text, err := os.ReadFile(path)
	check(t, err)
	return text
}

func verify(t *testing.T, ca []byte, server config.HTTP, host string) error {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(ca)
	pair, err := tls.LoadX509KeyPair(server.TLS.CertFile, server.TLS.KeyFile)
	check(t, err)
	_, err = pair.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: host})
	return err
}

func TestEachHostHasItsOwnCertificateAndRenewalKeepsTheAuthority(t *testing.T) {
	f, keyFile := newBank(t)
	ca, first := read(t, f.CAFile), read(t, f.ATMs[0].HTTP.TLS.CertFile)
	_, err := Certify(f, keyFile)
	check(t, err)
	if bytes.Equal(first, read(t, f.ATMs[0].HTTP.TLS.CertFile)) {
		t.Error("nothing was renewed")
	}
	check(t, verify(t, ca, f.ATMs[0].HTTP, "north.example"))
	check(t, verify(t, ca, f.ATMs[1].HTTP, "2001:db8::2"))
	check(t, verify(t, ca, f.RTI.HTTP, "192.0.2.7"))
	if verify(t, ca, f.RTI.HTTP, "north.example") == nil {
		t.Error("the RTI can pass for atm-1")
	}
	if f.ATMs[2].HTTP.TLS.Enabled() || f.Panel.HTTP.TLS.Enabled() {
		t.Error("a process on loopback has a certificate")
	}
}

func TestAnotherAuthoritysFilesAreLeftAlone(t *testing.T) {
	f, keyFile := newBank(t)
	other, otherKey := newBank(t)
	f.ATMs[0].HTTP.TLS = other.ATMs[0].HTTP.TLS
	_, err := Certify(f, keyFile)
	check(t, err)
	check(t, verify(t, read(t, other.CAFile), f.ATMs[0].HTTP, "north.example"))

	for want, key := range map[string]string{"is not the key of": otherKey, "is not here": keyFile + ".absent"} {
		if _, err := Certify(f, key); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
