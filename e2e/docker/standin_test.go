package docker

import (
	"archive/tar"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

// publicImage is the Dockerfile's default.
const publicImage = "golang:1.26"

// buildImage returns the image in which the Dockerfile is to compile. Unless one is given or the
// public one is at hand, it makes a stand-in from this machine's toolchain, so nothing is pulled.
func buildImage(t *testing.T, name string) string {
	if given := os.Getenv("BUILD_IMAGE"); given != "" {
		return given
	}
	if runtime.GOOS != "linux" || exec.Command("docker", "image", "inspect", publicImage).Run() == nil {
		return publicImage
	}

	image := &standIn{t: t, added: map[string]bool{}}
	goroot, modules := output(t, "go", "env", "GOROOT"), output(t, "go", "env", "GOMODCACHE")
	load := exec.CommandContext(t.Context(), "docker", "import",
		"--change", "ENV PATH="+goroot+"/bin:/usr/bin:/bin GOPROXY=file:///modules GOSUMDB=off GOCACHE=/cache",
		"--change", "ENV GOMODCACHE="+modules, // SQLite's folder is part of its key in the build cache
		"--change", "LABEL "+name+"=stand-in",
		"-", name)
	var log strings.Builder
	load.Stderr = &log
	pipe, err := load.StdinPipe()
	check(t, err)
	check(t, load.Start())

	image.tar = tar.NewWriter(pipe)
	check(t, image.tar.WriteHeader(&tar.Header{Typeflag: tar.TypeDir, Name: "tmp", Mode: 0o1777}))
	image.addGo(goroot)
	image.addC()
	image.addModules(modules)
	image.addCompiledPackages()
	if err := errors.Join(image.tar.Close(), pipe.Close(), load.Wait()); err != nil {
		t.Fatalf("docker import: %v\n%s", err, &log)
	}
	// The Dockerfile's build stage inherits the label.
	t.Cleanup(func() { output(t, "docker", "image", "prune", "--all", "--force", "--filter", "label="+name) })
	return name
}

// standIn writes the file system of a build image. It takes only what the build reads, since some
// storage drivers compare every file after each step.
type standIn struct {
	t     *testing.T
	tar   *tar.Writer
	added map[string]bool
}

func (s *standIn) addGo(goroot string) {
	for _, part := range []string{"VERSION", "go.env", "bin/go", "src/go.mod", "src/vendor/modules.txt"} {
		s.add(filepath.Join(goroot, part))
	}
	s.addFiles(filepath.Join(goroot, "pkg", "include"))
	for _, tool := range []string{"asm", "cgo", "compile", "link"} {
		s.add(filepath.Join(output(s.t, "go", "env", "GOTOOLDIR"), tool))
	}
	for _, dir := range s.listPackages("{{if .Standard}}{{.Dir}}{{end}}") {
		s.addFiles(dir)
	}
}

func (s *standIn) addC() {
	for _, program := range []string{"/bin/sh", "mkdir", "gcc", "as", "ld"} {
		s.addProgram(program)
	}
	for _, program := range []string{"cc1", "collect2", "lto-wrapper"} {
		s.addProgram(output(s.t, "gcc", "-print-prog-name="+program))
	}
	for _, file := range strings.Fields(`crt1.o Scrt1.o crti.o crtn.o crtbegin.o crtbeginS.o crtbeginT.o crtend.o crtendS.o
		libgcc.a libgcc_eh.a libgcc_s.so libgcc_s.so.1 liblto_plugin.so libc.a libc.so libm.a libm.so
		libdl.a libpthread.a libresolv.a libresolv.so`) {
		if path := output(s.t, "gcc", "-print-file-name="+file); filepath.IsAbs(path) {
			s.addLibrary(filepath.Clean(path))
		}
	}
	s.addFiles(output(s.t, "gcc", "-print-file-name=include"))
	s.addFiles("/usr/include")
	for _, base := range []string{"/usr/include", "/usr/include/" + output(s.t, "gcc", "-print-multiarch")} {
		for _, dir := range []string{"asm", "asm-generic", "bits", "bits/types", "gnu", "linux", "sys"} {
			s.addFiles(filepath.Join(base, dir))
		}
	}
}

var absolutePath = regexp.MustCompile(`(?m)(?:^|[\s(])(/[\w./+-]*\w)`)

// addProgram adds a program and the shared libraries that it loads.
func (s *standIn) addProgram(name string) {
	path, err := exec.LookPath(name)
	check(s.t, err)
	s.add(path)
	libraries, _ := exec.Command("ldd", path).Output() // fails for a static program, which needs none
	for _, match := range absolutePath.FindAllSubmatch(libraries, -1) {
		s.add(string(match[1]))
	}
}

// addLibrary adds a library and, if it is really a linker script, the files that it names.
func (s *standIn) addLibrary(path string) {
	s.add(path)
	content, err := os.ReadFile(path)
	check(s.t, err)
	if strings.HasPrefix(string(content), "/*") {
		for _, match := range absolutePath.FindAllSubmatch(content, -1) {
			s.add(string(match[1]))
		}
	}
}

// addModules lays out the modules of the build as a proxy, whose files go.sum still has to vouch for.
func (s *standIn) addModules(cache string) {
	downloads := filepath.Join(cache, "cache", "download")
	for _, goMod := range s.listPackages("{{with .Module}}{{if not .Main}}{{.GoMod}}{{end}}{{end}}") {
		for _, extension := range []string{".mod", ".zip"} {
			path := strings.TrimSuffix(goMod, ".mod") + extension
			s.addAs(path, filepath.Join("modules", strings.TrimPrefix(path, downloads)))
		}
	}
}

// addCompiledPackages carries over the build cache's entries for SQLite and the other dependencies,
// which saves minutes. If they do not fit, the build compiles them itself.
func (s *standIn) addCompiledPackages() {
	outputs := map[string]string{}
	for _, path := range s.listPackages("{{if not (and .Module .Module.Main)}}{{.Export}}{{end}}", "-export") {
		outputs[strings.TrimSuffix(filepath.Base(path), "-d")] = path
	}
	cache := output(s.t, "go", "env", "GOCACHE")
	actions, err := filepath.Glob(filepath.Join(cache, "*", "*-a"))
	check(s.t, err)
	for _, action := range actions {
		entry, _ := os.ReadFile(action) // "v1 ACTION OUTPUT SIZE TIME", unless it was trimmed just now
		if fields := strings.Fields(string(entry)); len(fields) > 2 && outputs[fields[2]] != "" {
			for _, path := range []string{action, outputs[fields[2]]} {
				s.addAs(path, filepath.Join("cache", strings.TrimPrefix(path, cache)))
			}
		}
	}
}

// listPackages applies a template to every package of a release build.
func (s *standIn) listPackages(format string, flags ...string) []string {
	args := append([]string{"scripts/static-go.sh", "list", "-deps", "-f", format}, flags...)
	return strings.Split(output(s.t, "sh", append(args, "./cmd/...")...), "\n")
}

// addFiles adds what is directly in a folder, if there is one, but not Go's tests.
func (s *standIn) addFiles(dir string) {
	paths, err := filepath.Glob(filepath.Join(dir, "*"))
	check(s.t, err)
	for _, path := range paths {
		if !strings.HasSuffix(path, "_test.go") {
			s.add(path)
		}
	}
}

// add puts a file at its own path, with every symbolic link on the way to it.
func (s *standIn) add(path string) {
	if path == "/" || s.added[path] {
		return
	}
	s.add(filepath.Dir(path))
	dir, err := filepath.EvalSymlinks(filepath.Dir(path))
	if err != nil {
		return // the target of a dangling link
	}
	located := filepath.Join(dir, filepath.Base(path))
	if _, err := os.Lstat(located); err != nil {
		return
	}
	s.addAs(located, located)
	s.added[path] = true
	if target, err := os.Readlink(located); err == nil {
		if !filepath.IsAbs(target) {
			target = filepath.Join(dir, target)
		}
		s.add(target)
	}
}

func (s *standIn) addAs(path, name string) {
	if s.added[name] {
		return
	}
	s.added[name] = true
	info, err := os.Lstat(path)
	check(s.t, err)
	target, _ := os.Readlink(path)
	header, err := tar.FileInfoHeader(info, target)
	check(s.t, err)
	header.Name = strings.TrimPrefix(name, "/")
	check(s.t, s.tar.WriteHeader(header))
	if info.Mode().IsRegular() {
		file, err := os.Open(path)
		check(s.t, err)
		defer file.Close()
		_, err = io.Copy(s.tar, file)
		check(s.t, err)
	}
}
