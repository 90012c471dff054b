package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

const minimal = `bank: test
rti:
  link: {address: "hub:7400"}
  http: {url: "http://hub:8083"}
atms:
  - name: atm-1
    link:
      address: north:7401
    http:
      url: http://north:8081
  - name: atm-2
    link:
      address: south:7402
    http:
      url: http://south:8082
`

func parseText(text string, environ ...string) (*Federation, error) {
	return parse("/etc/bank/f.yaml", []byte(text), environ, (*Federation).Validate)
}

func edited(old, replacement string) string { return strings.Replace(minimal, old, replacement, 1) }

func TestDefaults(t *testing.T) {
	f, err := parseText(edited("http://north:8081", "HTTP://North:80/") + "settings: {mode: Availability-First}\n")
	if err != nil {
		t.Fatal(err)
	}
	want := ATM{
		Name: "atm-1",
		Link: Link{Address: "north:7401", Listen: "north:7401"},
		HTTP: HTTP{URL: "http://north", PublicURL: "http://north", Listen: "north:80"},
		Data: "/etc/bank/data/atm-1",
	}
	if !reflect.DeepEqual(f.ATMs[0], want) {
		t.Errorf("atm-1 = %+v, want %+v", f.ATMs[0], want)
	}
	settings := DefaultSettings()
	settings.Mode = AvailabilityFirst
	if !reflect.DeepEqual(f.Settings, settings) {
		t.Errorf("settings = %+v, want %+v", f.Settings, settings)
	}
	if f.Panel.HTTP.Listen != "127.0.0.1:8080" || f.Secrets.FederationFile != "/etc/bank/secrets/federation.key" {
		t.Errorf("panel = %+v, secrets = %+v", f.Panel, f.Secrets)
	}
}

func TestMistakesNameTheirLine(t *testing.T) {
	const account = "accounts:\n  - id: 1001\n    pin: 1111\n"
	for _, c := range []struct{ text, want string }{
		{edited("bank: test", "bank: my bank"), "line 1: bank: want up to 64"},
		{edited("bank: test\n", ""), "f.yaml: bank: missing"},
		{edited("address: south", "host: south"), `line 13: atms[1].link: unknown key "host"`},
		{edited("name: atm-2", "name: atm-1"), "line 11: atms[1].name: another ATM is already named atm-1"},
		{edited("name: atm-2", "name: rti"), `line 11: atms[1].name: "rti" is reserved`},
		{edited("name: atm-2", "name: ../x"), "line 11: atms[1].name: want up to 32"},
		{minimal[:strings.Index(minimal, "  - name: atm-2")], "line 5: atms: want 2 to 16 ATMs, not 1"},
		{edited("south:7402", "south"), "line 13: atms[1].link.address: want HOST:PORT"},
		{edited("south:7402", "south:70000"), "line 13: atms[1].link.address: want HOST:PORT"},
		{edited("south:7402", "0.0.0.0:7402"), "line 13: atms[1].link.address: nobody can dial"},
		{edited("south:7402", "North:7401"), "line 13: atms[1].link.address: north:7401 is already used by atms[0].link.address"},
		{edited("      address: south:7402\n", ""), "line 12: atms[1].link.address: missing"},
		{edited("http://south:8082", "south:8082"), "line 15: atms[1].http.url: want http://HOST:PORT"},
		{edited("http://south:8082", "http://south:8082/atm"), "line 15: atms[1].http.url: want http://HOST:PORT"},
		{edited("http://south:8082", "https://south:8082"), "line 15: atms[1].http.url: https needs tls"},
		{minimal + "      tls: {cert_file: a, key_file: b}\n", "line 15: atms[1].http.url: must begin with https://"},
		{minimal + "      tls: {cert_file: a}\n", "line 16: atms[1].http.tls: give both"},
		{minimal + "      listen: 8082\n", "line 16: atms[1].http.listen: want HOST:PORT or :PORT"},
		{minimal + "      allowed_hosts: ['http://x']\n", "line 16: atms[1].http.allowed_hosts: want host names"},
		{minimal + "settings:\n  mode: fast\n", "line 17: settings.mode: want consistency-first or availability-first"},
		{minimal + "settings:\n  max_wait_ms: -1\n", "line 17: settings.max_wait_ms: want 0 to 60000"},
		{minimal + "settings:\n  max_wait_ms: 100ms\n", "line 17: settings.max_wait_ms: want a number with no unit"},
		{minimal + "settings:\n  stand_in_limit_cents:\n", "line 17: settings.stand_in_limit_cents: needs a value"},
		{minimal + "settings:\n  stand_in_limit_cents: -5\n", "line 17: settings.stand_in_limit_cents: want 0 to"},
		{minimal + "settings:\n  tolerances:\n    - {from: atm-9, to: atm-1}\n", "line 18: settings.tolerances[0].from: want one of atm-1, atm-2"},
		{minimal + "settings:\n  tolerances:\n    - {from: atm-1}\n", "line 18: settings.tolerances[0].to: want one of"},
		{minimal + "settings:\n  tolerances:\n    - {from: atm-1, to: atm-1}\n", "line 18: settings.tolerances[0]: from and to are both atm-1"},
		{minimal + "settings:\n  tolerances:\n    - {from: '*', to: '*', tolerance_ms: -1}\n", "line 18: settings.tolerances[0].tolerance_ms: want 0 to 60000"},
		{minimal + "settings:\n  tolerances: 60\n", "line 17: settings.tolerances: want a list"},
		{minimal + "standby_rtis:\n  - name: atm-1\n", "line 17: standby_rtis[0].name: another process is already named atm-1"},
		{minimal + "standby_rtis:\n  - name: rti-2\n", "line 17: standby_rtis[0].link.address: missing"},
		{minimal + "standby_rtis: [{}, {}, {}]\n", "line 16: standby_rtis: want at most 2, not 3"},
		{minimal + account + "    amount_cents: 99.50\n", "line 19: accounts[0].amount_cents: want a whole number"},
		{minimal + account + "    overdraft_limit_cents: -1\n", "line 19: accounts[0].overdraft_limit_cents: want 0 to"},
		{minimal + account + "  - {id: 1001, pin: 2222}\n", "line 19: accounts[1].id: account 1001 is already listed"},
		{minimal + account + "  - {id: 12, pin: 2222}\n", "line 19: accounts[1].id: want 4 to 19 digits"},
		{minimal + account + "  - {id: 1002}\n", "line 19: accounts[1].pin: want 4 to 12 digits"},
		{minimal + "secrets: {federation_file: x, operator_token_file: x}\n", "line 16: secrets.operator_token_file: must not be"},
	} {
		if _, err := parseText(c.text); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want an error with %q", err, c.want)
		}
	}
}

func TestEnvironmentOverridesTheFile(t *testing.T) {
	f, err := parseText(minimal+"settings: {max_wait_ms: 5}\n",
		"CALBANK_SETTINGS_MAX_WAIT_MS= 7.5 ",
		"CALBANK_SETTINGS_STAND_IN_LIMIT_CENTS=null",
		"CALBANK_ATM_2_LINK_ADDRESS=east:9",
		"CALBANK_ATM_2_HTTP_ALLOWED_HOSTS=a.example, b.example",
		"CALBANK_ATM_2_DATA=/var/bank",
		"CALBANK_BANK=",
		"CALBANK_LOG_LEVEL=debug",
	)
	if err != nil {
		t.Fatal(err)
	}
	if f.Settings.MaxWait != 7.5 || f.Settings.StandInLimit != nil || f.Bank != "test" {
		t.Errorf("bank %s has settings %+v", f.Bank, f.Settings)
	}
	atm := f.ATMs[1]
	if atm.Link != (Link{"east:9", "east:9"}) || atm.Data != "/var/bank" || strings.Join(atm.HTTP.AllowedHosts, "|") != "a.example|b.example" {
		t.Errorf("atm-2 = %+v", atm)
	}
}

func TestStandbysAreNamedInOrder(t *testing.T) {
	f, err := parseText(minimal+`standby_rtis:
  - {link: {address: "east:1"}, http: {url: "http://east:2"}}
  - {name: spare, link: {address: "west:1"}, http: {url: "http://west:2"}}
`, "CALBANK_RTI_2_LINK_LISTEN=:1")
	if err != nil {
		t.Fatal(err)
	}
	if names, rtis := strings.Join(f.MemberNames(), " "), f.RTIs(); names != "atm-1 atm-2 rti rti-2 spare" || rtis[1].Link.Listen != ":1" || rtis[2].HTTP.Listen != "west:2" {
		t.Errorf("the members are %s, and the RTIs %+v", names, rtis)
	}
}

func TestMistakesNameTheirVariable(t *testing.T) {
	for assignment, want := range map[string]string{
		"CALBANK_SETTINGS_MODE=fast":        "CALBANK_SETTINGS_MODE: want consistency-first",
		"CALBANK_SETTINGS_PATIENCE_MS=soon": "CALBANK_SETTINGS_PATIENCE_MS: want a number",
		"CALBANK_ATM_1_HTTP_LISTEN=8081":    "CALBANK_ATM_1_HTTP_LISTEN: want HOST:PORT",
		"CALBANK_ATM_1_HTTP_LISTN=:8081":    "CALBANK_ATM_1_HTTP_LISTN: the configuration has no such key",
	} {
		if _, err := parseText(minimal, assignment); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", assignment, err, want)
		}
	}
}

func TestSeedNeedsNoMembers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "seed.yaml")
	if err := os.WriteFile(path, []byte("settings: {tolerance_ms: 40}\naccounts: [{id: 0042, pin: 0100}]\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	seed, err := LoadSeed(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	want := Seed{Settings: DefaultSettings(), Accounts: []Account{{ID: "0042", PIN: "0100"}}}
	want.Settings.Tolerance = 40
	if !reflect.DeepEqual(seed, want) {
		t.Errorf("seed = %+v, want %+v", seed, want)
	}
	if _, err := Load(path, nil); err == nil {
		t.Error("Load took a file with no members")
	}
}

func TestExamplesHoldTheDemoBank(t *testing.T) {
	for _, path := range []string{"examples/calbank.yaml", "examples/docker.yaml"} {
		f, err := Load(path, nil)
		if err != nil {
			t.Fatal(err)
		}
		if !reflect.DeepEqual(f.Accounts, DemoAccounts()) || !reflect.DeepEqual(f.Settings, DefaultSettings()) {
			t.Errorf("%s has accounts %+v and settings %+v", path, f.Accounts, f.Settings)
		}
	}
}
