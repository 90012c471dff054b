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
	if _, err := choose("fast"); err == nil || !strings.Contains(err.Error(), "the rows are final, single") {
		t.Errorf("got error %v", err)
	}
}

func TestATargetCanBeMissed(t *testing.T) {
	lines := []line{against("a", 150, 1.5, "etcd", 100), against("b", 149, 1.5, "etcd", 100), against("c", 1, 0, "etcd", 100)}
	lines[0].row, lines[1].row, lines[2].row = "quick", "slow", "aimless"
	got := table(lines[:2])
	if !strings.Contains(got, "1.50 ×: 150/s") || strings.Count(got, "| met |") != 1 || !strings.HasSuffix(got, "| **missed** |\n") {
		t.Errorf("got\n%s", got)
	}
	if got := summary(lines); got != "Targets are missed in `slow`." {
		t.Errorf("got %q", got)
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
