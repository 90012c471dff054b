// Package authority is a bank's own certificate authority. It signs the certificates with which the
// processes serve HTTPS, so that no PIN or token crosses a network in clear.
package authority

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"

	"calbank/config"
	"calbank/config/textfile"
)

// KeyFile is the usual name of the file with the authority's key and certificate. It stands beside the
// configuration and outside the secrets' folder, since no host needs it.
const KeyFile = "authority.key"

const (
	day = 24 * time.Hour
	// serverLifetime is within the 825 days that Apple's systems accept.
	serverLifetime    = 820 * day
	authorityLifetime = 20 * 365 * day
	// backdating lets a host whose clock is behind accept a new certificate.
	backdating = 2 * day
)

// Certified is what Certify has done for one process.
type Certified struct {
	Name  string
	Hosts []string
	Until time.Time // zero if it has another authority's certificate, which was left alone
}

// Certify gives a new key and certificate to each process of the configuration that has `tls`. It makes the
// authority if there is none.
func Certify(f *config.Federation, keyFile string) ([]Certified, error) {
	servers := slices.DeleteFunc(f.Servers(), func(s config.Server) bool { return !s.TLS.Enabled() })
	switch {
	case len(servers) == 0:
		return nil, errors.New("no process needs a certificate: give one an https:// url, and tls with cert_file and key_file")
	case f.CAFile == "":
		return nil, errors.New("the configuration needs a ca_file, such as secrets/ca.crt, " +
			"for the panel to trust the certificates")
	}
	ca, err := open(f, keyFile)
	if err != nil {
		return nil, err
	}
	// Processes that share a file share a certificate, which needs the hosts of them all.
	hosts := map[string][]string{}
	for _, server := range servers {
		hosts[server.TLS.CertFile] = append(hosts[server.TLS.CertFile], hostsOf(*server.HTTP)...)
	}
	var done []Certified
	for _, server := range servers {
		certified := Certified{Name: server.Name,
			Hosts: slices.Compact(slices.Sorted(slices.Values(hosts[server.TLS.CertFile])))}
		if !isForeign(server.TLS.CertFile, ca) {
			certified.Until = time.Now().Add(serverLifetime)
			if err := issue(ca, certified, server.TLS); err != nil {
				return nil, err
			}
		}
		done = append(done, certified)
	}
	return done, nil
}

// open reads the authority or makes it, and writes the configuration's ca_file if that is missing.
func open(f *config.Federation, keyFile string) (tls.Certificate, error) {
	text, err := textfile.Read(keyFile)
	if errors.Is(err, fs.ErrNotExist) {
		if exists(f.CAFile) {
			return tls.Certificate{}, fmt.Errorf("%s has an authority, but its key %s is not here: go to where `atm init` ran, "+
				"or remove that file to start a new authority", f.CAFile, keyFile)
		}
		text, err = create(f.Bank, keyFile)
	}
	if err != nil {
		return tls.Certificate{}, err
	}
	ca, err := tls.X509KeyPair(text, text)
	if err != nil {
		return ca, fmt.Errorf("%s is not an authority's key and certificate: %w", keyFile, err)
	}
	if !exists(f.CAFile) {
		return ca, write(f.CAFile, encodeCertificate(ca.Leaf.Raw))
	}
	if isForeign(f.CAFile, ca) {
		return ca, fmt.Errorf("%s is not the key of the authority in %s", keyFile, f.CAFile)
	}
	return ca, nil
}

func create(bank, keyFile string) ([]byte, error) {
	certificate, key, err := sign(&x509.Certificate{
		Subject:  pkix.Name{Organization: []string{"calbank"}, CommonName: bank},
		NotAfter: time.Now().Add(authorityLifetime),
		KeyUsage: x509.KeyUsageCertSign, IsCA: true, MaxPathLenZero: true,
	}, nil)
	if err != nil {
		return nil, err
	}
	text := slices.Concat(key, certificate)
	return text, write(keyFile, text)
}

func issue(ca tls.Certificate, to Certified, files config.TLS) error {
	template := &x509.Certificate{Subject: pkix.Name{CommonName: to.Name}, NotAfter: to.Until,
		KeyUsage: x509.KeyUsageDigitalSignature}
	for _, host := range to.Hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	certificate, key, err := sign(template, &ca)
	if err != nil {
		return fmt.Errorf("the certificate of %s: %w", to.Name, err)
	}
	if files.CertFile == files.KeyFile {
		return write(files.KeyFile, slices.Concat(key, certificate))
	}
	return errors.Join(write(files.KeyFile, key), write(files.CertFile, certificate))
}

// sign makes a key and a certificate for it, both as PEM. With no authority the new key signs for itself.
func sign(template *x509.Certificate, ca *tls.Certificate) (certificate, key []byte, err error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	if ca == nil {
		ca = &tls.Certificate{Leaf: template, PrivateKey: private}
	}
	template.NotBefore, template.BasicConstraintsValid = time.Now().Add(-backdating), true
	template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	signed, err := x509.CreateCertificate(rand.Reader, template, ca.Leaf, private.Public(), ca.PrivateKey)
	if err != nil {
		return nil, nil, err
	}
	encoded, err := x509.MarshalPKCS8PrivateKey(private)
	return encodeCertificate(signed), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encoded}), err
}

func encodeCertificate(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

// hostsOf lists the names under which a server answers. Loopback is for a probe on its own host, and for a tunnel.
func hostsOf(server config.HTTP) []string {
	hosts := append([]string{"localhost", "127.0.0.1", "::1"}, server.AllowedHosts...)
	for _, address := range []string{server.URL, server.PublicURL} {
		if u, err := url.Parse(address); err == nil {
			hosts = append(hosts, u.Hostname())
		}
	}
	return hosts
}

// isForeign reports whether a file has certificates, and none that this authority has signed.
func isForeign(path string, ca tls.Certificate) (foreign bool) {
	text, _ := textfile.Read(path) // one that is missing has none
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if certificate, err := x509.ParseCertificate(block.Bytes); err == nil {
			if certificate.CheckSignatureFrom(ca.Leaf) == nil {
				return false
			}
			foreign = true
		}
	}
	return foreign
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func write(path string, text []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return textfile.Replace(path, text)
}
