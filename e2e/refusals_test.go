package e2e

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/big"
	"path/filepath"
	"strings"
	"testing"

	_ "github.com/mattn/go-sqlite3" // to age a data folder's schema

	"calbank/e2e/internal/harness"
	"calbank/internal/api/client"
)

// moved returns a plan in which a node has other addresses and an empty folder.
func moved(t *testing.T, plan harness.Plan, name string) harness.Plan {
	plan = plan.Clone()
	plan.Places[name] = harness.NewPlace(t)
	return plan
}

func expectUnharmed(t *testing.T, h *harness.Hosted) {
	t.Helper()
	for name, process := range h.Processes {
		if !process.Running() {
			t.Fatalf("%s has exited", name)
		}
	}
	for _, atm := range h.ATMs {
		expect(t, h.SignIn(atm, "1001").Balance(), "approved final $100.00")
	}
}

func TestASecondProcessUnderOneNameIsRefused(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	for _, name := range []string{"atm-1", "rti"} {
		expectRefusal(t, moved(t, h.Plan, name).Run(t, name), "named "+name, "already running")
	}
	expectRefusal(t, h.Plan.Run(t, "atm-2"), "in use")

	sameFolder := moved(t, h.Plan, "atm-2")
	place := sameFolder.Places["atm-2"]
	place.Data = h.Plan.Places["atm-2"].Data
	sameFolder.Places["atm-2"] = place
	expectRefusal(t, sameFolder.Run(t, "atm-2"), place.Data, "in use")
	expectUnharmed(t, h)
}

func TestANewcomerWithAnotherConfigurationIsRefused(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	h.Processes["atm-2"].Stop()
	for cause, alter := range map[string]func(*harness.Plan){
		"wrong secret":       func(p *harness.Plan) { p.Secret = rand.Text() + rand.Text() },
		"another federation": func(p *harness.Plan) { p.Bank = "other-bank" },
	} {
		plan := moved(t, h.Plan, "atm-2")
		alter(&plan)
		expectRefusal(t, plan.Run(t, "atm-2"), cause)
	}
	h.Start("atm-2")
	expectUnharmed(t, h)
}

func TestNoBankIsFoundedWhileTheFilesListDifferentMembers(t *testing.T) {
	t.Parallel()
	plan := harness.NewPlan(t, 2)
	reversed := plan.Clone()
	reversed.ATMs = []string{"atm-2", "atm-1"}
	plan.Run(t, "atm-1")
	reversed.Run(t, "atm-2")
	for _, atm := range plan.ATMs {
		harness.Await(t, atm+" names the cause", func() error {
			why := fmt.Sprint(client.New("http://"+plan.Places[atm].HTTP, "").Ready(t.Context()))
			if !strings.Contains(why, "different member list") {
				return errors.New(why)
			}
			return nil
		})
	}
}

func TestAFolderThatIsNotThisATMsIsRefused(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	h.Processes["atm-1"].Stop()
	h.Processes["atm-2"].Stop()
	for cause, alter := range map[string]func(*harness.Plan){
		`another bank, "test-bank"`: func(p *harness.Plan) { p.Bank = "other-bank" },
		`another ATM, "atm-1"`:      func(p *harness.Plan) { p.Places["atm-1"], p.Places["atm-2"] = p.Places["atm-2"], p.Places["atm-1"] },
	} {
		plan := h.Plan.Clone()
		alter(&plan)
		expectRefusal(t, plan.Run(t, "atm-2"), cause)
	}
	h.Start("atm-1")
	h.Plan.ATMs = []string{"atm-2", "atm-1"} // The roster is the folder's, whatever the file lists.
	h.Start("atm-2")
	expectUnharmed(t, h)

	h.Processes["atm-2"].Stop()
	db, err := sql.Open("sqlite3", filepath.Join(h.Plan.Places["atm-2"].Data, "bank.db"))
	harness.Check(t, err)
	_, err = db.Exec("PRAGMA user_version = 999")
	harness.Check(t, err)
	harness.Check(t, db.Close())
	expectRefusal(t, h.Plan.Run(t, "atm-2"), "newer", "version 999")
}

func TestANewerProtocolIsRefused(t *testing.T) {
	t.Parallel()
	plan := harness.NewPlan(t, 2)
	playFutureRTI(t, plan)
	expectRefusal(t, plan.Run(t, "atm-1"), "rti", "newer protocol, version 999")
}

// playFutureRTI greets callers at the RTI's address as a later release would, an hour after its start.
func playFutureRTI(t *testing.T, plan harness.Plan) {
	seed, err := hkdf.Key(sha256.New, []byte(plan.Secret), nil, "calbank link key", ed25519.SeedSize)
	harness.Check(t, err)
	key, template := ed25519.NewKeyFromSeed(seed), &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	harness.Check(t, err)
	listener, err := tls.Listen("tcp", plan.Places["rti"].Link,
		&tls.Config{Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}}})
	harness.Check(t, err)
	t.Cleanup(func() { listener.Close() })

	const helloKind, hello = 1, `{"protocol": 999, "name": "rti", "age_ns": 3600000000000}`
	frame := append(binary.BigEndian.AppendUint32(nil, helloKind<<24|uint32(len(hello))), hello...)
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			if _, err := caller.Write(frame); err == nil {
				_, _ = io.Copy(io.Discard, caller) // until it hangs up
			}
			caller.Close()
		}
	}()
}
