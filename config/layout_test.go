package config

import (
	"reflect"
	"strings"
	"testing"
)

func testLayout(hosts ...string) Layout {
	return Layout{Bank: "b", ATMHosts: hosts, RTIHost: "hub", PanelHost: "127.0.0.1", Port: 8080, LinkPort: 7400, Accounts: DemoAccounts()}
}

func TestLayoutIsReadBack(t *testing.T) {
	text, err := testLayout("north.example", "2001:db8::2", "localhost", "localhost").yaml()
	if err != nil {
		t.Fatal(err)
	}
	f, err := parseText(string(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	for i, want := range []Link{
		{"north.example:7401", ":7401"},
		{"[2001:db8::2]:7402", ":7402"},
		{"localhost:7403", "localhost:7403"},
		{"localhost:7404", "localhost:7404"},
	} {
		if f.ATMs[i].Link != want {
			t.Errorf("%s has link %+v, want %+v", f.ATMs[i].Name, f.ATMs[i].Link, want)
		}
	}
	if f.RTI.HTTP.URL != "https://hub:8085" || f.CAFile == "" || f.Panel.HTTP.Listen != "127.0.0.1:8080" {
		t.Errorf("rti = %+v, panel = %+v", f.RTI, f.Panel)
	}
	if !reflect.DeepEqual(f.Settings, DefaultSettings()) || !reflect.DeepEqual(f.Accounts, DemoAccounts()) {
		t.Errorf("settings = %+v, accounts = %+v", f.Settings, f.Accounts)
	}
}

func TestLayoutRefusals(t *testing.T) {
	overlapping := testLayout("hub", "hub")
	overlapping.LinkPort = 8081
	for want, layout := range map[string]Layout{
		"want 2 to 16 ATMs":       testLayout("a"),
		`"b:80" is not a host`:    testLayout("a", "b:80"),
		`"0.0.0.0" is not a host`: testLayout("a", "0.0.0.0"),
		"is already used by":      overlapping,
	} {
		if _, err := layout.yaml(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestAPlainLayoutHasNoCertificates(t *testing.T) {
	layout := testLayout("north.example", "south.example")
	layout.PlainHTTP = true
	text, err := layout.yaml()
	if err != nil {
		t.Fatal(err)
	}
	if f, err := parseText(string(text)); err != nil || f.CAFile != "" || f.ATMs[0].HTTP.URL != "http://north.example:8081" {
		t.Errorf("got %v from\n%s", err, text)
	}
}
