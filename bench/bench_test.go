package main

import (
	"bytes"
	"crypto/rand"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"calbank/internal/drive"
	"calbank/reactors"
)

func TestDelayProxyCarriesEveryByteInOrder(t *testing.T) {
	echo, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer echo.Close()
	go func() {
		if conn, err := echo.Accept(); err == nil {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}
	}()
	proxy, err := newDelayProxy(echo.Addr().String(), time.Millisecond)
	if err != nil {
		t.Fatal(err)
	}
	defer proxy.Close()
	conn, err := net.Dial("tcp", proxy.address())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	sent, got := make([]byte, 10*chunkSize), make([]byte, 10*chunkSize)
	rand.Read(sent)
	go func() { _, _ = conn.Write(sent) }()
	if _, err := io.ReadFull(conn, got); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("the echo differs (error %v)", err)
	}
}

func TestChoose(t *testing.T) {
	chosen, err := choose(" Idle, final,idle")
	if err != nil || len(chosen) != 2 || chosen[0].name != "idle" || chosen[1].name != "final" {
		t.Errorf("got %v, %v", chosen, err)
	}
	if all, err := choose(""); err != nil || len(all) != len(rows) {
		t.Errorf("no names gave %v, %v", all, err)
	}
	if _, err := choose("fast"); err == nil || !strings.Contains(err.Error(), "the rows are final, throughput") {
		t.Errorf("got error %v", err)
	}
}

func TestATargetCanBeMissed(t *testing.T) {
	perSecond := func(n int) drive.Result { return drive.Result{Elapsed: time.Second, Samples: make([]drive.Sample, n)} }
	got := table([]line{against("a", perSecond(150), 1.5, "etcd", perSecond(100)), against("b", perSecond(149), 1.5, "etcd", perSecond(100))})
	if !strings.Contains(got, "1.50 ×: 150/s") || strings.Count(got, "| met |") != 1 || !strings.HasSuffix(got, "| **missed** |\n") {
		t.Errorf("got\n%s", got)
	}
}

func TestReplaceResultsKeepsTheRestOfTheManual(t *testing.T) {
	manual, err := os.ReadFile("../docs/performance.md")
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "performance.md")
	if err := os.WriteFile(path, manual, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := replaceResults(path, "new figures\n"); err != nil {
		t.Fatal(err)
	}
	got, _ := os.ReadFile(path)
	head, tail, _ := bytes.Cut(got, []byte("new figures\n\n"))
	if !bytes.HasSuffix(head, []byte(beginResults)) || !bytes.HasPrefix(manual, head) ||
		!bytes.HasPrefix(tail, []byte(endResults)) || !bytes.HasSuffix(manual, tail) {
		t.Errorf("got\n%s", got)
	}
}

func TestPingPongPlaysEveryRound(t *testing.T) {
	var played int
	if err := reactors.Run(t.Context(), pingPongProgram(100, &played), reactors.Options{Fast: true}); err != nil || played != 100 {
		t.Errorf("played %d rounds of 100 (error %v)", played, err)
	}
}
