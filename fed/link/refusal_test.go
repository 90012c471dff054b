package link

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestNewcomerThatDiffersIsRefusedByName(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		cause  error
		detail string
		config func(*Config)
		mesh   func(*Mesh)
	}{
		{cause: ErrSecret, detail: "holds another secret", config: func(c *Config) { c.Secret = []byte("quite another secret") }},
		{cause: ErrFederation, detail: `"test" and this process to "other"`, config: func(c *Config) { c.Federation = "other" }},
		{cause: ErrMembers, detail: "[a, b, c] and this process [a, b, z]", config: func(c *Config) { c.Members[2].Name = "z" }},
		{cause: ErrProtocol, detail: "an older protocol, version 2", mesh: func(m *Mesh) { m.identity.Protocol++ }},
	} {
		t.Run(c.cause.Error(), func(t *testing.T) {
			t.Parallel()
			all := configs(t, 3)
			running := startPair(t, all)
			if c.config != nil {
				c.config(&all[2])
				c.mesh = func(*Mesh) {}
			}
			err := start(t, all[2], c.mesh).end(t)
			if !errors.Is(err, c.cause) || !strings.Contains(err.Error(), c.detail) {
				t.Errorf("the newcomer ended with %v, want %v and %q", err, c.cause, c.detail)
			}
			for _, n := range running {
				await(t, "the refusal is logged", func() bool { return n.logged("link refused") > 0 })
				if n.logged("link refused") != 1 || n.logged(c.cause.Error()) == 0 || n.count(2, "connected") > 0 {
					t.Errorf("%s should name the cause once and make no link", n.identity.Name)
				}
				n.mustBeRunning(t)
			}
			running[0].reaches(t, running[1], "unharmed")
		})
	}
}

// startPair starts and links the first two members only.
func startPair(t *testing.T, all []Config) []*node {
	nodes := []*node{start(t, all[0]), start(t, all[1])}
	nodes[0].reaches(t, nodes[1], "linked")
	return nodes
}

func TestLoneMemberOutlivesAStrangerAndAYoungerDissenter(t *testing.T) {
	t.Parallel()
	all := configs(t, 3)
	a := start(t, all[0])
	await(t, "a is clearly the oldest", func() bool { return a.now() > sameAge })
	all[1].Secret, all[2].Federation = []byte("quite another secret"), "other"
	start(t, all[1])
	start(t, all[2])
	await(t, "a is refused by both", func() bool { return a.logged("link refused") == 2 })
	a.giveWay()
	a.mustBeRunning(t)
}

func TestMixedUpAddressesAreNamed(t *testing.T) {
	all := configs(t, 3)
	all[0].Members[2].Address = all[0].Members[1].Address
	nodes := startPair(t, all)
	await(t, "a logs it", func() bool { return nodes[0].logged("b answers at") == 1 })
	nodes[0].mustBeRunning(t)
}

func TestSecondProcessUnderOneNameIsStopped(t *testing.T) {
	for twin := range 2 { // the lower index decides, so the two cases take different paths
		all := configs(t, 2)
		nodes := startAll(t, all)
		all[twin].Listener = listen(t)
		err := start(t, all[twin]).end(t)
		if !errors.Is(err, ErrDuplicate) || !strings.Contains(err.Error(), "named "+all[0].Members[twin].Name) {
			t.Errorf("the twin ended with %v", err)
		}
		nodes[twin].reaches(t, nodes[1-twin], "unharmed")
		for _, n := range nodes {
			n.mustBeRunning(t)
		}
	}
}

func TestTwinThatGotInDuringAnOutage(t *testing.T) {
	t.Parallel()
	aged := func(age time.Duration) func(*Mesh) { return func(m *Mesh) { m.opened = m.opened.Add(-age) } }
	for name, twinAge := range map[string]time.Duration{"is evicted while it is new": 0, "stays once it is established": time.Minute} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			all := configs(t, 2)
			direct := slices.Clone(all[1].Members)
			network := route(t, all)
			a, original := start(t, all[0]), start(t, all[1], aged(time.Hour))
			original.reaches(t, a, "here")
			network.setLossy(true)
			all[1].Members, all[1].Listener = direct, listen(t)
			twin := start(t, all[1], aged(twinAge))
			twin.reaches(t, a, "in")

			network.setLossy(false)
			winner, loser := original, twin
			if twinAge > newcomerFor {
				winner, loser = twin, original
			}
			if err := loser.end(t); !errors.Is(err, ErrDuplicate) {
				t.Errorf("the loser ended with %v", err)
			}
			winner.reaches(t, a, "alone")
			winner.mustBeRunning(t)
		})
	}
}

func TestCallerWithoutTheSecretGetsNoHello(t *testing.T) {
	all := configs(t, 2)
	start(t, all[0])
	other, err := tlsConfig([]byte("quite another secret"))
	if err != nil {
		t.Fatal(err)
	}
	own, err := tlsConfig(all[0].Secret)
	if err != nil {
		t.Fatal(err)
	}
	borrowed := tls.Certificate{Certificate: own.Certificates[0].Certificate, PrivateKey: other.Certificates[0].PrivateKey}
	for name, config := range map[string]*tls.Config{
		"no certificate":                     {},
		"another key":                        {Certificates: other.Certificates},
		"the certificate without its secret": {Certificates: []tls.Certificate{borrowed}},
		"TLS 1.2":                            {Certificates: own.Certificates, MaxVersion: tls.VersionTLS12},
	} {
		config.InsecureSkipVerify = true
		c, err := tls.Dial("tcp", all[0].Members[0].Address, config)
		if err != nil {
			continue
		}
		if said, _ := io.ReadAll(c); len(said) > 0 {
			t.Errorf("a caller with %s was told %q", name, said)
		}
		c.Close()
	}
}

func TestWireShowsNeitherPacketsNorNames(t *testing.T) {
	all := configs(t, 2)
	network := route(t, all)
	nodes := startAll(t, all)
	nodes[0].reaches(t, nodes[1], "in confidence")
	network.mu.Lock()
	defer network.mu.Unlock()
	if bytes.Contains(network.wire, []byte("in confidence")) || bytes.Contains(network.wire, []byte("federation")) {
		t.Error("the wire carries plain text")
	}
}

func TestIdleCallersCannotKeepAMemberOut(t *testing.T) {
	all := configs(t, 2)
	all[0].Members[1].Address = listen(t).Addr().String() // only b can make the connection
	a := start(t, all[0])
	var idle []net.Conn
	for range maxHandshakes + 1 {
		c, err := net.Dial("tcp", all[0].Members[0].Address)
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		idle = append(idle, c)
	}
	if err := idle[0].SetReadDeadline(time.Now().Add(maxHandshakeTimeout / 2)); err != nil {
		t.Fatal(err)
	}
	if _, err := idle[0].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest idle caller got %v, want to be hung up on", err)
	}
	start(t, all[1]).reaches(t, a, "in")
}
