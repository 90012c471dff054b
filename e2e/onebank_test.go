package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
)

// grow adds ATMs to a hosted bank, and to its file.
func grow(t *testing.T, h *harness.Hosted, names ...string) {
	t.Helper()
	for _, name := range names {
		place := harness.NewPlace(t)
		h.Plan.ATMs, h.Plan.Places[name], h.URLs[name] = append(slices.Clip(h.Plan.ATMs), name), place, "http://"+place.HTTP
		h.Start(name)
		change, err := h.Panel.AddMember(t.Context(), api.NewMember{Name: name, Link: place.Link, URL: h.URL(name)}, patiently)
		if err != nil || !change.Done {
			t.Fatalf("adding %s: %+v, %v", name, change, err)
		}
		h.ATMs = change.Members
	}
}

func TestFoundersThatLoseTheirDisksFoundNoSecondBank(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	grow(t, h, "atm-3", "atm-4", "atm-5")
	paid := h.SignIn("atm-3", "1001").Withdraw(100 * dollar)
	loseFolder(t, h, "atm-1")
	loseFolder(t, h, "atm-2")
	h.Start("atm-1")
	h.Start("atm-2")
	h.AwaitReady(h.ATMs...)
	again := h.SignIn("atm-1", "1001").Withdraw(100 * dollar)
	expect(t, again, "declined insufficient_funds final $0.00")
	harness.Check(t, h.Converge().Audit(paid, again))
}

func TestTheLastFounderGetsBackInAmongStrangers(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	founding := h.Plan.Clone()
	grow(t, h, "atm-4", "atm-5")
	expectDone(t, "atm-1", "atm-3", "atm-4", "atm-5")(h.Panel.RemoveMember(t.Context(), "atm-2", patiently))
	expectDone(t, "atm-1", "atm-4", "atm-5")(h.Panel.RemoveMember(t.Context(), "atm-3", patiently))
	h.ATMs = []string{"atm-1", "atm-4", "atm-5"}
	paid := h.SignIn("atm-1", "1001").Withdraw(10 * dollar)

	loseFolder(t, h, "atm-1")
	h.Plan = founding // Its file lists none of those who are left.
	h.Start("atm-1")
	h.AwaitReady(h.ATMs...)
	expect(t, h.SignIn("atm-1", "1001").Balance(), "approved final $90.00")
	harness.Check(t, h.Converge().Audit(paid))
}

func TestFinalAnswersThatASnapshotLostAreListed(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	h.Configure(api.SettingsPatch{Quorum: new(true), SuspectAfter: new(config.Millis(500))})
	h.Processes["atm-3"].Kill()
	harness.Check(t, h.AwaitActive(t.Context(), "atm-1", "atm-2"))
	folder, snapshot := h.Plan.Places["atm-2"].Data, filepath.Join(t.TempDir(), "snapshot")
	h.Processes["atm-2"].Stop()
	harness.Check(t, os.CopyFS(snapshot, os.DirFS(folder)))
	h.Start("atm-2")
	h.AwaitReady("atm-1", "atm-2")
	lost := h.SignIn("atm-1", "1001").Withdraw(100 * dollar)
	expect(t, lost, "approved final $0.00")

	h.Processes["atm-1"].Stop()
	loseFolder(t, h, "atm-2")
	harness.Check(t, os.Rename(snapshot, folder))
	h.Start("atm-2")
	h.Start("atm-3")
	h.AwaitReady("atm-2", "atm-3")
	expect(t, h.SignIn("atm-2", "1001").Withdraw(100*dollar), "approved final $0.00") // Nothing can prevent this.

	returned := h.Plan.Run(t, "atm-1")
	expectRefusal(t, returned, "Move the folder away")
	if out := returned.Output(); !strings.Contains(out, lost.ID) || strings.Index(out, lost.ID) > strings.Index(out, "Move the folder away") {
		t.Errorf("its log does not list %s first:\n%s", lost.ID, out)
	}
	harness.Await(t, "the panel lists the answer", func() error {
		packed, err := h.Panel.Recording(t.Context())
		harness.Check(t, err)
		unpacked, err := gzip.NewReader(bytes.NewReader(packed))
		harness.Check(t, err)
		recording, err := io.ReadAll(unpacked)
		harness.Check(t, err)
		if !bytes.Contains(recording, []byte(lost.ID)) {
			return fmt.Errorf("%s is not in what it shows", lost.ID)
		}
		return nil
	})
}
