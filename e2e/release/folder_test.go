package release

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"testing"

	"calbank/bank"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

const (
	// folderRecord is the whole folder of a demo that was killed in a partition. Its secrets guard nothing.
	folderRecord = "testdata/demo.zip"
	// storyRecord is what that demo's operator and customers knew.
	storyRecord = "testdata/demo.json"
)

type story struct {
	OperatorToken string
	Settings      config.Settings
	Settled       []api.JournalLine // before the partition
	Payments      []payment
}

// payment is a request, under its idempotency key, and the answer that the release gave.
type payment struct {
	ATM, Key string
	Receipt  api.Receipt
}

func (p payment) send(d *harness.Demo) api.Receipt {
	r := p.Receipt
	customer, key := d.SignIn(p.ATM, r.Account), client.Key(p.Key)
	switch r.Kind {
	case "deposit":
		return customer.Deposit(r.Amount, key)
	case "transfer":
		return customer.Transfer(r.To, r.Amount, key)
	}
	return customer.Withdraw(r.Amount, key)
}

func TestAKilledDemoResumes(t *testing.T) {
	t.Parallel()
	if *record != "" {
		recordFolder(t)
	}
	var told story
	text, err := os.ReadFile(storyRecord)
	harness.Check(t, err)
	harness.Check(t, json.Unmarshal(text, &told))
	folder, err := zip.OpenReader(folderRecord)
	harness.Check(t, err)
	defer folder.Close()
	dir := t.TempDir()
	harness.Check(t, os.CopyFS(dir, folder))

	stale, err := folder.Open(api.DemoFile)
	harness.Check(t, err)
	keys := json.NewDecoder(stale)
	keys.DisallowUnknownFields()
	if err := keys.Decode(new(api.Demo)); err != nil {
		t.Errorf("%s has lost a key: %v", api.DemoFile, err)
	}

	d := harness.StartDemoOf(t, atm(t), dir)
	if d.Panel.Token() != told.OperatorToken {
		t.Error("the operator's token has changed")
	}
	settings, err := d.Panel.Settings(t.Context())
	harness.Check(t, err)
	if settings.Mode != told.Settings.Mode || settings.MaxWait != told.Settings.MaxWait || *settings.StandInLimit != *told.Settings.StandInLimit {
		t.Errorf("the settings are %+v, want %+v", settings, told.Settings)
	}

	books := d.Converge()
	if !slices.Equal(books.Journal[:len(told.Settled)], told.Settled) {
		t.Errorf("the journal is %+v, and began %+v", books.Journal, told.Settled)
	}
	want := []api.Account{{ID: "1001", Balance: -90_00, Fees: 30_00}, {ID: "1002", Balance: 20_00}, {ID: "1003", Balance: 55_00}}
	if !slices.Equal(books.Accounts, want) {
		t.Errorf("the accounts are %+v, want %+v", books.Accounts, want)
	}

	var settlements []string
	var receipts []api.Receipt
	for _, p := range told.Payments {
		receipts = append(receipts, p.Receipt)
		for _, got := range []api.Receipt{d.SignIn(p.ATM, p.Receipt.Account).Receipt(p.Receipt), p.send(d)} {
			if essence(got) != essence(p.Receipt) {
				t.Errorf("%s was told %s, and is now told %s", p.Key, essence(p.Receipt), essence(got))
			}
			settlements = append(settlements, got.Settlement)
		}
	}
	harness.Check(t, books.Audit(receipts...))
	for _, settlement := range []string{"confirmed", "force_posted", "reversed"} {
		if !slices.Contains(settlements, settlement) {
			t.Errorf("no receipt is %s: %q", settlement, settlements)
		}
	}
	if again := d.Converge(); len(again.Journal) != len(books.Journal) {
		t.Errorf("repeats grew the journal from %d lines to %d", len(books.Journal), len(again.Journal))
	}

	if *record == "" {
		d.SetMode(config.ConsistencyFirst)
		harness.Check(t, d.SetQuorum(t.Context(), true))
		d.CutOff("atm-1")
		r := d.SignIn("atm-3", "1003").Withdraw(5_00)
		if !r.Final || r.Balance != 50_00 {
			t.Errorf("with quorum on, a majority answered %+v", r)
		}
		d.Heal()
		harness.Check(t, d.Converge().Audit(append(receipts, r)...))
	}
}

// essence is the part of a receipt that never changes.
func essence(r api.Receipt) string {
	return fmt.Sprint(r.ID, " ", r.Tag, " ", r.Kind, " ", r.Amount, " ", r.Status, " ", r.Reason, " final=", r.Final, " ", r.Balance)
}

func recordFolder(t *testing.T) {
	d := harness.StartDemoOf(t, atm(t), t.TempDir())
	told := story{OperatorToken: d.Panel.Token()}
	pay := func(atm, kind string, account, to bank.AccountID, amount bank.Cents, final bool) {
		p := payment{atm, fmt.Sprint("key-", len(told.Payments)), api.Receipt{Kind: kind, Account: account, To: to, Amount: amount}}
		if p.Receipt = p.send(d); p.Receipt.Final != final {
			t.Fatalf("%+v", p)
		}
		told.Payments = append(told.Payments, p)
	}
	pay("atm-1", "deposit", "1003", "", 25_00, true)
	pay("atm-2", "transfer", "1002", "1003", 40_00, true)
	pay("atm-3", "withdrawal", "1001", "", 500_00, true) // declined
	told.Settled = d.Converge().Journal

	d.Configure(api.SettingsPatch{Mode: new(config.AvailabilityFirst), MaxWait: new(config.Millis(150)), StandInLimit: api.LimitOf(90_00)})
	d.CutOff("atm-3")
	pay("atm-1", "withdrawal", "1001", "", 80_00, false)
	pay("atm-3", "withdrawal", "1001", "", 80_00, false)  // to be force-posted
	pay("atm-3", "withdrawal", "1002", "", 100_00, false) // past the stand-in limit, to be reversed
	pay("atm-3", "deposit", "1002", "", 10_00, false)
	pay("atm-2", "transfer", "1003", "1002", 10_00, false)
	pay("atm-2", "withdrawal", "1002", "", 60_00, false)
	var err error
	told.Settings, err = d.Panel.Settings(t.Context())
	harness.Check(t, err)
	d.Process.Kill()

	archive, err := os.Create(folderRecord)
	harness.Check(t, err)
	defer archive.Close()
	w := zip.NewWriter(archive)
	harness.Check(t, w.AddFS(os.DirFS(d.Dir)))
	harness.Check(t, w.Close())
	text, err := json.MarshalIndent(told, "", " ")
	harness.Check(t, err)
	harness.Check(t, os.WriteFile(storyRecord, append(text, '\n'), 0o644))
}
