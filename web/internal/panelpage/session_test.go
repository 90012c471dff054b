package panelpage

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"calbank/internal/panel"
	"calbank/internal/panel/cluster"
	"calbank/web/internal/auth"
	"calbank/web/internal/page"
	"calbank/web/internal/socket"
)

const token = "the operator's token"

// startPanel serves the page of a bank whose nodes are all broken.
func startPanel(t *testing.T) (*httptest.Server, *cluster.Cluster) {
	t.Helper()
	broken := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	t.Cleanup(broken.Close)
	log := slog.New(slog.DiscardHandler)
	nodes := cluster.New(cluster.Options{
		ATMs: []cluster.Address{{Name: "atm-1", URL: broken.URL}, {Name: "atm-2", URL: broken.URL}},
		RTIs: []cluster.Address{{Name: "rti", URL: broken.URL}}, Log: log,
	})
	t.Cleanup(nodes.Close)
	operator, err := auth.NewOperator("panel", token, false)
	if err != nil {
		t.Fatal(err)
	}
	router, sockets := chi.NewRouter(), socket.NewHub()
	bank := panel.New(nodes, nil)
	t.Cleanup(bank.Close)
	Mount(router, page.Panel{Bank: bank, Operator: operator, Sockets: sockets, Log: log})
	server := httptest.NewServer(router)
	t.Cleanup(server.Close)
	t.Cleanup(sockets.Close)
	return server, nodes
}

type tab struct {
	t    *testing.T
	ctx  context.Context
	peer *socket.Peer
}

func openTab(t *testing.T, server *httptest.Server, token string) tab {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	peer, err := socket.Dial(ctx, server.URL+"/ui/live", http.Header{"Authorization": {"Bearer " + token}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(peer.Close)
	return tab{t, ctx, peer}
}

func (tab tab) send(command string) {
	tab.t.Helper()
	if err := tab.peer.Write(tab.ctx, []byte(command)); err != nil {
		tab.t.Fatal(err)
	}
}

func (tab tab) next() string {
	tab.t.Helper()
	message, err := tab.peer.Read(tab.ctx)
	if err != nil {
		tab.t.Fatal(err)
	}
	return string(message)
}

func (tab tab) await(text string) {
	tab.t.Helper()
	for {
		message, err := tab.peer.Read(tab.ctx)
		if err != nil {
			tab.t.Fatalf("waiting for %q: %v", text, err)
		}
		if strings.Contains(string(message), text) {
			return
		}
	}
}

func TestStrangersSeeNothingOfTheBank(t *testing.T) {
	server, _ := startPanel(t)
	for _, path := range []string{"/", "/ui/journal"} {
		response, err := server.Client().Get(server.URL + path)
		if err != nil {
			t.Fatal(err)
		}
		body, _ := io.ReadAll(response.Body)
		response.Body.Close()
		if response.StatusCode != http.StatusUnauthorized || strings.Contains(string(body), "atm-1") {
			t.Errorf("%s answers %s: %s", path, response.Status, body)
		}
	}
	stranger := openTab(t, server, "a guess")
	if got := stranger.next(); got != string(signedOut) {
		t.Errorf("the socket says %q", got)
	}
	if message, err := stranger.peer.Read(stranger.ctx); err == nil {
		t.Errorf("the socket goes on to say %q", message)
	}
}

func TestABadCommandGetsAMessageAndChangesNothing(t *testing.T) {
	server, nodes := startPanel(t)
	tab := openTab(t, server, token)
	for command, want := range map[string]string{
		`{"do":`:         "cannot be read",
		`{"do":"dance"}`: "There is no command",
		`{"do":"isolate","a":"*","value":"true"}`:            "No node is named",
		`{"do":"select","a":"<b>"}`:                          "&lt;b&gt;",
		`{"do":"latency","a":"atm-1","b":"rti","value":"x"}`: "Write latency like",
		`{"do":"skew","a":"atm-1","value":"11 s"}`:           "Clock skew is from −10 s to 10 s",
		`{"do":"stand-in","value":"1.005"}`:                  "The stand-in limit is an amount",
		`{"do":"rate","value":"0"}`:                          "The rate is from 1 to 200",
		`{"do":"situation","a":"flood"}`:                     "There is no situation",
		`{"do":"refuse-after","value":"-1"}`:                 "The time to refuse after is from",
		`{"do":"pick","a":"gone","b":"1"}`:                   "not in the recording",
		`{"do":"reset"}`:                                     "can start over",
		`{"do":"span","value":"1ns"}`:                        "no zoom level",
		`{"do":"kill","a":"atm-1"}`:                          "did not start the nodes",
		`{"do":"predict","a":"race","value":"7"}`:            "Choose a prediction",
		`{"do":"predict","a":"race","value":"1"}`:            "atm-1 is down",
		`{"do":"open","fields":{"account":"12"}}`:            "4 to 19 digits",
	} {
		tab.send(command)
		tab.await(want)
	}
	if faults := nodes.Faults(); len(faults.Links)+len(faults.Nodes)+len(faults.Partition) > 0 {
		t.Errorf("the faults are now %+v", faults)
	}
}

func TestControlsWorkWhileEveryNodeIsDown(t *testing.T) {
	server, nodes := startPanel(t)
	tab := openTab(t, server, token)
	tab.send(`{"do":"isolate","a":"atm-2","value":"true"}`)
	tab.await("atm-2 cut off")
	if !nodes.Faults().Between("rti", "atm-2").Cut {
		t.Errorf("the faults are %+v", nodes.Faults())
	}
}

func TestAHiddenTabGetsOnlyHeartbeats(t *testing.T) {
	server, _ := startPanel(t)
	tab := openTab(t, server, token)
	tab.send(`{"do":"hidden","value":"true"}`)
	for seen := tab.next(); seen != ""; {
		seen = tab.next()
	}
	tab.send(`{"do":"select","a":"atm-1"}`)
	if got := tab.next(); got != "" {
		t.Errorf("a hidden tab got %.80q", got)
	}
	tab.send(`{"do":"hidden","value":"false"}`)
	tab.await(`id="node-atm-1"`)
}
