package commands

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// TestInitThenServeOverTLS runs the file that `atm init` wrote, moved to free ports and to TLS by the
// environment alone.
func TestInitThenServeOverTLS(t *testing.T) {
	atm, dir := testbin.ATM(t), filepath.Join(t.TempDir(), "new bank")
	file := filepath.Join(dir, "calbank.yaml")
	succeeds(t, atm, "init", "localhost, localhost", "--dir", dir, "--demo-accounts")
	refuses(t, "already exists", atm, "init", "localhost", "localhost", "--dir", dir)

	https := client.NewHTTPClient(&tls.Config{RootCAs: writeCertificate(t, dir)})
	defer https.CloseIdleConnections()
	urls := placeByEnvironment(t)
	processes := []*harness.Process{
		harness.Run(t, atm, "panel", "--config", file),
		harness.Run(t, atm, "serve", "--config", file, "--name", "atm-2", "--log-format", "json"),
		harness.Run(t, atm, "serve", "--config", file, "--name", "atm-1"),
		harness.Run(t, testbin.RTI(t), "--config", file),
	}

	token, err := config.DefaultSecrets().In(dir).OperatorToken()
	harness.Check(t, err)
	processes[0].AwaitOutput(urls["PANEL"] + "/login?token=" + token)
	harness.Await(t, "the panel reaches every node, and atm-2 has the accounts", func() error {
		cluster, err := client.New(urls["PANEL"], token).Using(https).Cluster(t.Context())
		if err == nil && (!cluster.Node("rti").Up || !cluster.Node("atm-1").Up || !cluster.Node("atm-2").Up) {
			err = errors.New("a node is down")
		}
		node := client.New(urls["ATM_2"], token).Using(https)
		_, missing := node.Account(t.Context(), "1001")
		return errors.Join(err, missing, node.Ready(t.Context()))
	})
	customer, err := client.New(urls["ATM_2"], "").Using(https).Login(t.Context(), "1001", "1111")
	harness.Check(t, err)
	if receipt, err := customer.Withdraw(t.Context(), 25_00, client.Wait(harness.Patience)); err != nil || receipt.Balance != 75_00 {
		t.Errorf("the receipt is %+v, %v", receipt, err)
	}

	for _, p := range processes {
		p.Stop()
	}
	for line := range strings.Lines(processes[1].Output()) {
		var entry struct{ Node string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Node != "atm-2" {
			t.Errorf("not a JSON line of atm-2: %s", line)
		}
	}
}

// placeByEnvironment returns each process's URL.
func placeByEnvironment(t *testing.T) map[string]string {
	t.Setenv("CALBANK_CA_FILE", "host.crt")
	urls := map[string]string{}
	for _, name := range []string{"PANEL", "RTI", "ATM_1", "ATM_2"} {
		prefix, address := "CALBANK_"+name, harness.FreeAddress(t)
		urls[name] = "https://" + address
		t.Setenv(prefix+"_HTTP_URL", urls[name])
		t.Setenv(prefix+"_HTTP_LISTEN", address)
		t.Setenv(prefix+"_HTTP_TLS_CERT_FILE", "host.crt")
		t.Setenv(prefix+"_HTTP_TLS_KEY_FILE", "host.key")
		if name != "PANEL" {
			link := harness.FreeAddress(t)
			t.Setenv(prefix+"_LINK_ADDRESS", link)
			t.Setenv(prefix+"_LINK_LISTEN", link)
		}
	}
	return urls
}

// writeCertificate leaves host.crt and host.key for 127.0.0.1 in dir, and returns a pool that trusts them.
func writeCertificate(t *testing.T, dir string) *x509.CertPool {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	harness.Check(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	harness.Check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	harness.Check(t, err)

	cert := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	harness.Check(t, os.WriteFile(filepath.Join(dir, "host.crt"), cert, 0o600))
	harness.Check(t, os.WriteFile(filepath.Join(dir, "host.key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600))
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(cert)
	return pool
}
