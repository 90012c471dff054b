// Site writes the static site, on which a whole bank runs in a browser tab. Run it in the repository:
//
//	go run ./cmd/site dist/site
package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"calbank/web/static"
)

func main() {
	if len(os.Args) != 2 || strings.HasPrefix(os.Args[1], "-") {
		fmt.Fprintln(os.Stderr, "usage: go run ./cmd/site FOLDER")
		os.Exit(2)
	}
	if err := write(os.Args[1]); err != nil {
		fmt.Fprintln(os.Stderr, "site:", err)
		os.Exit(1)
	}
}

func write(folder string) error {
	program, err := buildWorker()
	if err != nil {
		return err
	}
	// The script belongs to the toolchain that built the program.
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return fmt.Errorf("find the Go toolchain: %w", err)
	}
	wasmExec, err := os.ReadFile(filepath.Join(strings.TrimSpace(string(root)), "lib", "wasm", "wasm_exec.js"))
	if err != nil {
		return err
	}
	files, err := static.Files(program, wasmExec)
	if err != nil {
		return err
	}
	size := 0
	for name, body := range files {
		path := filepath.Join(folder, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, body, 0o644); err != nil {
			return err
		}
		size += len(body)
	}
	fmt.Printf("Wrote %s, %.1f MB. Put it on any web server, or try it with\n  python3 -m http.server --bind 127.0.0.1 -d %s\n",
		folder, float64(size)/1e6, folder)
	return nil
}

// buildWorker returns the worker's program, compressed.
func buildWorker() ([]byte, error) {
	scratch, err := os.MkdirTemp("", "calbank-site")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	built := filepath.Join(scratch, "bank.wasm")
	build := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", built, "calbank/cmd/site/worker")
	build.Env, build.Stderr = append(os.Environ(), "GOOS=js", "GOARCH=wasm"), os.Stderr
	if err := build.Run(); err != nil {
		return nil, fmt.Errorf("build the worker: %w", err)
	}
	program, err := os.ReadFile(built)
	if err != nil {
		return nil, err
	}
	var compressed bytes.Buffer
	packer, _ := gzip.NewWriterLevel(&compressed, gzip.BestCompression) // the level is valid
	_, err = packer.Write(program)
	err = errors.Join(err, packer.Close())
	return compressed.Bytes(), err
}
