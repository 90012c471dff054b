// Package theme is the design that the ATM's page and the operator's panel share: colours, type,
// controls, badges, the page shell, and the script that keeps a page live over a WebSocket.
//
// The pages run under a content security policy without unsafe- sources, so nothing here or in
// them may use an inline style or script.
package theme

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"regexp"
	"sync"
	"time"
)

// Prefix is the path under which a page mounts its Assets.
const Prefix = "/" + folder

// folder is how a page links to them. The link is relative, so that the panel can proxy an ATM's page
// under a path of its own.
const folder = "assets/"

//go:embed assets
var shared embed.FS

// The system's table of types differs between machines, and browsers refuse a mistyped module.
var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

type asset struct {
	body []byte
	etag string
}

// Assets serves the theme's files and a page's own, which the page embeds from a folder named
// "assets". All appear side by side under Prefix, so a module imports "./live.js".
func Assets(own embed.FS) http.Handler {
	files := sync.OnceValue(func() map[string]asset { return tagged(own) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		file, ok := files()[r.URL.Path]
		if !ok {
			http.NotFound(w, r)
			return
		}
		w.Header().Set("Content-Type", contentTypes[path.Ext(r.URL.Path)])
		// Revalidating each time means that an upgraded binary never meets an old script.
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("ETag", file.etag)
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(file.body))
	})
}

func tagged(own embed.FS) map[string]asset {
	bodies, err := Files(own)
	if err != nil {
		panic(err) // the files are fixed when the binary is built
	}
	files := map[string]asset{}
	for name, body := range bodies {
		sum := sha256.Sum256(body)
		files[name] = asset{body, fmt.Sprintf(`"%x"`, sum[:8])}
	}
	return files
}

// Files returns what Assets serves, by path.
func Files(own embed.FS) (map[string][]byte, error) {
	files := map[string][]byte{}
	return files, errors.Join(collect(files, shared), collect(files, own))
}

func collect(files map[string][]byte, source embed.FS) error {
	return fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		if _, taken := files["/"+name]; taken {
			return fmt.Errorf("%s is already a file of the theme", name)
		}
		if contentTypes[path.Ext(name)] == "" {
			return fmt.Errorf("%s has no known content type", name)
		}
		body, err := source.ReadFile(name)
		if path.Ext(name) == ".css" {
			body = withLightFallback(body)
		}
		files["/"+name] = body
		return err
	})
}

var lightDark = regexp.MustCompile(`light-dark\(\s*(#\w+|\w+|var\([\w-]+\))\s*,\s*(?:#\w+|\w+|var\([\w-]+\))\s*\)`)

// withLightFallback repeats a style sheet in its light colours, for browsers from before light-dark(),
// which would show no colour at all. Every sheet is repeated whole, so that the cascade keeps its order.
func withLightFallback(css []byte) []byte {
	return fmt.Appendf(nil, "%s\n@supports not (color: light-dark(red, red)) {\n%s\n"+
		":root { color-scheme: light !important; }\n[data-scheme-toggle] { display: none !important; }\n}\n",
		css, lightDark.ReplaceAll(css, []byte("$1")))
}
