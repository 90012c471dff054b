// Package static is the static site's own files: the page around the panel, and the scripts that put a Web Worker
// in the place of the pages' servers. Package tab is what runs in that worker.
package static

import (
	"bytes"
	"embed"
	"io/fs"
	"path"
	"strconv"

	"calbank/web/internal/atmpage"
	"calbank/web/internal/panelpage"
	"calbank/web/internal/theme"
)

//go:embed files
var own embed.FS

// Files returns the whole site by path, given the worker's program, compressed with gzip, and the Go toolchain's
// script that runs it.
func Files(program, wasmExec []byte) (map[string][]byte, error) {
	files := map[string][]byte{"bank.wasm.bin": program, "wasm_exec.js": wasmExec}
	entries, err := own.ReadDir("files")
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		files[entry.Name()], err = fs.ReadFile(own, path.Join("files", entry.Name()))
		if err != nil {
			return nil, err
		}
	}
	files["index.html"] = bytes.Replace(files["index.html"], []byte("PROGRAM_BYTES"), []byte(strconv.Itoa(len(program))), 1)

	// Each kind of page gets a folder in which its relative links find its assets.
	for folder, assets := range map[string]embed.FS{"panel": panelpage.Assets(), "atm": atmpage.Assets()} {
		served, err := theme.Files(assets)
		if err != nil {
			return nil, err
		}
		for name, body := range served {
			files[path.Join(folder, name)] = body
		}
		files[path.Join(folder, "frame.html")] = files["frame.html"]
	}
	delete(files, "frame.html")
	return files, nil
}
