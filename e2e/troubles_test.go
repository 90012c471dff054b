package e2e

import (
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/store"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// awaitTrouble waits until an ATM's /readyz, its log and the panel all have some words.
func awaitTrouble(t *testing.T, h *harness.Hosted, atm, words string) (notReady string) {
	t.Helper()
	harness.Await(t, atm+" names its trouble", func() error {
		err := h.Admin(atm).Ready(t.Context())
		if notReady = h.Cluster().Node(atm).NotReady; err == nil || !strings.Contains(err.Error(), words) || !strings.Contains(notReady, words) {
			return fmt.Errorf("/readyz says %v, and the panel %q", err, notReady) //nolint:errorlint // it may be nil
		}
		return nil
	})
	h.Processes[atm].AwaitOutput(words)
	return notReady
}

func loseFolder(t *testing.T, h *harness.Hosted, atm string) (folder string) {
	t.Helper()
	h.Processes[atm].Kill()
	harness.Check(t, os.RemoveAll(h.Plan.Places[atm].Data))
	return h.Plan.Places[atm].Data
}

func TestABackupFromAnAbandonedHistoryStopsAlone(t *testing.T) {
	t.Parallel()
	h, backups := harness.StartHosted(t, 3), t.TempDir()
	run := func(verb, atm, day string) {
		command(t, verb, "--config", h.Plan.Write(t), "--name", atm, filepath.Join(backups, atm+day))
	}
	run("backup", "atm-1", "monday")
	h.SignIn("atm-2", "1001").Deposit(33 * dollar)
	h.Converge()
	run("backup", "atm-2", "tuesday")

	for _, atm := range h.ATMs {
		loseFolder(t, h, atm)
	}
	run("restore", "atm-1", "monday")
	command(t, "recover", "--yes", "--config", h.Plan.Write(t), "--name", "atm-1")
	h.Start("atm-1")
	awaitMembers(t, &h.Bank, "atm-1")
	addEmpty(t, h, "atm-2")
	addEmpty(t, h, "atm-3")
	awaitMembers(t, &h.Bank, "atm-1", "atm-2", "atm-3")
	receipts := []api.Receipt{h.SignIn("atm-2", "1001").Deposit(dollar), h.SignIn("atm-2", "1001").Deposit(dollar)}
	h.Converge()

	folder := loseFolder(t, h, "atm-2")
	run("restore", "atm-2", "tuesday")
	expectRefusal(t, h.Plan.Run(t, "atm-2"), folder, "another history", "Move the folder away")
	for _, atm := range []string{"atm-1", "atm-3"} {
		if why := h.Cluster().Node(atm).NotReady; strings.Contains(why, "histories") {
			t.Errorf("%s, which is healthy, says %q", atm, why)
		}
	}
	loseFolder(t, h, "atm-2")
	h.Start("atm-2")
	h.AwaitReady(h.ATMs...)
	books := h.Converge()
	expectAccount(t, books, "1001", 102*dollar, 0)
	harness.Check(t, books.Audit(receipts...))
}

func TestWhereNobodyCanTellWhoIsRightNoAnswerIsFinal(t *testing.T) {
	t.Parallel()
	h, twin := harness.StartHosted(t, 2), harness.StartHosted(t, 2)
	twin.Processes["atm-2"].Stop()
	h.Processes["atm-1"].Stop()
	harness.Check(t, os.Rename(twin.Plan.Places["atm-2"].Data, loseFolder(t, h, "atm-2")))
	for _, atm := range h.ATMs {
		h.Start(atm)
	}
	for _, atm := range h.ATMs {
		awaitTrouble(t, h, atm, "nobody can tell")
		_, err := h.SignIn(atm, "1001").API.Balance(t.Context(), briefly)
		expectStatus(t, err, http.StatusServiceUnavailable)
	}
	h.SetMode(config.AvailabilityFirst)
	expect(t, h.SignIn("atm-1", "1001").Balance(), "approved provisional $100.00")

	// The operator chooses atm-1's. One disk of two is no majority, so that takes a recovery.
	h.Processes["atm-1"].Stop()
	command(t, "recover", "--yes", "--config", h.Plan.Write(t), "--name", "atm-1")
	h.Start("atm-1")
	addEmpty(t, h, "atm-2")
	h.AwaitReady(h.ATMs...)
	harness.Check(t, h.Converge().Audit())
}

func TestAnATMWhoseFolderIsDeletedStops(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	customer, folder := h.SignIn("atm-2", "1001"), h.Plan.Places["atm-2"].Data
	harness.Check(t, os.RemoveAll(folder))
	if r, err := customer.API.Deposit(t.Context(), dollar, client.Wait(harness.Patience)); err == nil {
		t.Errorf("a deposit that is on no disk got %+v", r)
	}
	expectRefusal(t, h.Processes["atm-2"], folder, "deleted", "start it again")
	h.Start("atm-2")
	h.AwaitReady(h.ATMs...)
	expectAccount(t, h.Converge(), "1001", 100*dollar, 0)
}

func openDatabase(t *testing.T, h *harness.Hosted, atm string) *sql.DB {
	t.Helper()
	db, err := sql.Open("sqlite3", filepath.Join(h.Plan.Places[atm].Data, "bank.db")+"?_txlock=immediate&_busy_timeout=30000")
	harness.Check(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func TestAHeldDatabaseLockIsNamedAndHangsNothing(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	db, customer := openDatabase(t, h, "atm-2"), h.SignIn("atm-2", "1001")
	lock, err := db.Begin()
	harness.Check(t, err)
	awaitTrouble(t, h, "atm-2", "another program")
	_, err = customer.API.Deposit(t.Context(), dollar, briefly)
	expectStatus(t, err, http.StatusServiceUnavailable)
	harness.Check(t, lock.Rollback())
	h.AwaitReady(h.ATMs...)
	expect(t, customer.Deposit(dollar), "approved final $101.00")

	lock, err = db.Begin()
	harness.Check(t, err)
	awaitTrouble(t, h, "atm-2", "another program")
	h.Processes["atm-2"].Signal(syscall.SIGTERM)
	expectRefusal(t, h.Processes["atm-2"], "another program") // and not that it gave up on a clean stop
	harness.Check(t, lock.Rollback())
}

// restartWith stops an ATM, adds a batch to its folder, and starts it again.
func restartWith(t *testing.T, h *harness.Hosted, atm string, batch func(store.State) store.Batch) {
	t.Helper()
	h.Processes[atm].Stop()
	disk, err := store.Open(h.Plan.Places[atm].Data, store.Identity{Bank: h.Plan.Bank, Name: atm, Members: h.ATMs})
	harness.Check(t, err)
	state, err := disk.Load()
	harness.Check(t, err)
	harness.Check(t, errors.Join(disk.Commit(batch(state)), disk.Close()))
	h.Start(atm)
}

func TestAClockThatWasSetBackIsNamedAndCured(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	// A lease is all that a clock which ran 8 hours ahead leaves in the folder.
	ends := time.Now().Add(8 * time.Hour)
	restartWith(t, h, "atm-2", func(store.State) store.Batch { return store.Batch{Lease: bank.Stamp(ends.UnixNano())} })

	why := awaitTrouble(t, h, "atm-2", "its clock was set back")
	says := regexp.MustCompile(`before (.*) UTC.* clock_ahead_ms to (\d+)`).FindStringSubmatch(why)
	if says == nil {
		t.Fatalf("it says %q", why)
	}
	if at, err := time.Parse(time.DateTime, says[1]); err != nil || at.Sub(ends).Abs() > 2*time.Second {
		t.Errorf("it recovers at %v, and says %q", ends, why)
	}
	customer := h.SignIn("atm-2", "1001")
	if _, err := customer.API.Deposit(t.Context(), dollar, briefly); api.StatusOf(err) != http.StatusServiceUnavailable || !strings.Contains(err.Error(), "clock") {
		t.Errorf("a deposit got %v", err)
	}
	ahead, err := strconv.ParseFloat(says[2], 64)
	harness.Check(t, err)
	h.Configure(api.SettingsPatch{ClockAhead: new(config.Millis(ahead))})
	h.AwaitReady(h.ATMs...)
	expect(t, customer.Deposit(dollar), "approved final $101.00")
	expect(t, h.SignIn("atm-1", "1001").Balance(), "approved final $101.00")
}

func TestAnATMThatMeetsDamageWhileRunningStops(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	const deposits = 15_000 // more than a running ATM holds in memory
	restartWith(t, h, "atm-2", func(s store.State) (b store.Batch) {
		origin, err := strconv.Atoi(string(s.Records["origin"]))
		harness.Check(t, err)
		for seq := range uint64(deposits) {
			b.Lease = max(b.Lease, s.Lease) + 1
			b.Held = append(b.Held, bank.Entry{ID: bank.ID{Stamp: b.Lease, Origin: origin}, Seq: seq + 1, Kind: bank.Deposit, Account: "1003", Amount: 1})
		}
		return b
	})
	h.Converge()
	_, err := openDatabase(t, h, "atm-2").Exec(`UPDATE blocks SET items = zeroblob(length(items))`)
	harness.Check(t, err)
	if lines := slices.Collect(h.Admin("atm-2").Journal(t.Context(), &err)); err == nil {
		t.Errorf("a damaged journal was exported, with %d lines", len(lines))
	}
	expectRefusal(t, h.Processes["atm-2"], h.Plan.Places["atm-2"].Data, "damaged", "rebuilds from its peers")
	loseFolder(t, h, "atm-2")
	h.Start("atm-2")
	h.AwaitReady(h.ATMs...)
	expectAccount(t, h.Converge(), "1003", deposits, 0)
}
