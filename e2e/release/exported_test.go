package release

import (
	"archive/zip"
	"bytes"
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"

	"calbank/e2e/internal/harness"
)

// apiRecord has the compiler's export data of each public package, under the package's path.
const apiRecord = "testdata/api.zip"

func TestExportedNames(t *testing.T) {
	t.Parallel()
	now := loadPublic(t)
	if *record != "" {
		writeAPI(t, now)
	}
	released := readAPI(t)
	names := publicNames(slices.Concat(released, slices.Collect(maps.Values(now)))...)
	for _, old := range released {
		if now[old.Path()] == nil {
			t.Errorf("the package %s is gone", old.Path())
			continue
		}
		for _, broken := range names.incompatible(old, now[old.Path()]) {
			t.Errorf("%s: %s", old.Path(), broken)
		}
	}
	t.Run("the configuration's keys", func(t *testing.T) {
		keys := surface{}
		keys.addKeys("", now["calbank/config"].Scope().Lookup("Federation").Type())
		keys.holdTo(t, "keys.txt")
	})
}

// loadPublic returns the packages that another module can import, by path.
func loadPublic(t *testing.T) map[string]*types.Package {
	config := &packages.Config{Dir: source(), Mode: packages.NeedName}
	all, err := packages.Load(config, "./...")
	harness.Check(t, err)
	var paths []string
	for _, p := range all {
		if p.Name != "main" && !strings.Contains(p.PkgPath, "/internal/") && !strings.HasPrefix(p.PkgPath, "calbank/e2e") {
			paths = append(paths, p.PkgPath)
		}
	}
	config.Mode = packages.NeedName | packages.NeedTypes
	loaded, err := packages.Load(config, paths...)
	harness.Check(t, err)
	public := map[string]*types.Package{}
	for _, p := range loaded {
		if len(p.Errors) > 0 {
			t.Fatal(p.Errors)
		}
		if slices.ContainsFunc(p.Types.Scope().Names(), token.IsExported) {
			public[p.PkgPath] = p.Types
		}
	}
	return public
}

func writeAPI(t *testing.T, public map[string]*types.Package) {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for path, p := range public {
		entry, err := w.Create(path)
		harness.Check(t, err)
		harness.Check(t, gcexportdata.Write(entry, nil, p)) // with no positions, which would name folders
	}
	harness.Check(t, w.Close())
	harness.Check(t, os.WriteFile(apiRecord, archive.Bytes(), 0o644))
}

func readAPI(t *testing.T) (released []*types.Package) {
	archive, err := zip.OpenReader(apiRecord)
	harness.Check(t, err)
	defer archive.Close()
	for _, file := range archive.File {
		entry, err := file.Open()
		harness.Check(t, err)
		p, err := gcexportdata.Read(entry, token.NewFileSet(), map[string]*types.Package{}, file.Name)
		harness.Check(t, err)
		released = append(released, p)
	}
	return released
}

// aliases maps an internal type's full name to the one by which other modules know it.
type aliases map[string]string

func publicNames(public ...*types.Package) aliases {
	known := aliases{}
	for _, p := range public {
		for _, name := range p.Scope().Names() {
			if alias, ok := p.Scope().Lookup(name).Type().(*types.Alias); ok && alias.Obj().Name() == name && token.IsExported(name) {
				if target, ok := types.Unalias(alias).(*types.Named); ok && strings.Contains(target.String(), "internal/") {
					known[target.Obj().Pkg().Path()+"."+target.Obj().Name()] = p.Path() + "." + name
				}
			}
		}
	}
	return known
}

var (
	fullName    = regexp.MustCompile(`[\w/]+\.\w+`)
	changedType = regexp.MustCompile(`: changed from (.+) to (.+)$`)
)

// asKnown respells types as a program that imports the package would know them.
func (a aliases) asKnown(text string, in *types.Package) string {
	return fullName.ReplaceAllStringFunc(text, func(name string) string { return strings.TrimPrefix(cmp.Or(a[name], name), in.Path()+".") })
}

// incompatible lists the changes that could stop a program from compiling.
func (a aliases) incompatible(old, now *types.Package) (broken []string) {
	for _, change := range apidiff.Changes(old, now).Changes {
		// To apidiff a type has changed when it has only moved, behind its public name.
		sides := changedType.FindStringSubmatch(a.asKnown(change.Message, old))
		if moved := sides != nil && sides[1] == sides[2]; !change.Compatible && !moved {
			broken = append(broken, change.Message)
		}
	}
	// apidiff does not look into a type that is an alias of another package's, as a facade's are.
	for _, name := range old.Scope().Names() {
		was, isType := old.Scope().Lookup(name).(*types.TypeName)
		is, stillType := now.Scope().Lookup(name).(*types.TypeName)
		if !isType || !stillType || !was.Exported() || !is.IsAlias() {
			continue
		}
		kept := a.members(is)
		for _, member := range a.members(was) {
			if !slices.Contains(kept, member) {
				broken = append(broken, fmt.Sprintf("%s: has lost %s", name, member))
			}
		}
		if types.IsInterface(was.Type()) && len(kept) > len(a.members(was)) {
			broken = append(broken, name+": an interface has gained a method")
		}
	}
	return broken
}

// members lists what a type is made of: its exported fields or its underlying type, and its methods.
func (a aliases) members(name *types.TypeName) (list []string) {
	of := name.Type()
	add := func(member string) { list = append(list, a.asKnown(member, name.Pkg())) }
	if fields, ok := of.Underlying().(*types.Struct); ok {
		for field := range fields.Fields() {
			if field.Exported() {
				add(field.Name() + " " + field.Type().String())
			}
		}
	} else if !types.IsInterface(of) {
		add(of.Underlying().String())
	}
	if !types.IsInterface(of) {
		of = types.NewPointer(of)
	}
	for method := range types.NewMethodSet(of).Methods() {
		if method.Obj().Exported() {
			signature := method.Obj().(*types.Func).Signature()
			add(method.Obj().Name() + spellAll(signature.Params()) + spellAll(signature.Results()))
		}
	}
	return list
}

func spellAll(tuple *types.Tuple) string {
	var spelled []string
	for v := range tuple.Variables() {
		spelled = append(spelled, v.Type().String())
	}
	return "(" + strings.Join(spelled, ", ") + ")"
}

// addKeys adds the YAML keys of a type. The variables that override them are named after the keys.
func (s surface) addKeys(path string, of types.Type) {
	switch of := of.Underlying().(type) {
	case *types.Struct:
		for i := range of.NumFields() {
			if key, _, _ := strings.Cut(reflect.StructTag(of.Tag(i)).Get("yaml"), ","); key != "" {
				s.addKeys(strings.TrimPrefix(path+"."+key, "."), of.Field(i).Type())
			}
		}
	case *types.Slice:
		s.addKeys(path+"[]", of.Elem())
	case *types.Pointer:
		s.offers(path, "null")
		s.addKeys(path, of.Elem())
	default:
		s.offers(path, of.String())
	}
}

// sources is a types.Importer of packages given as text.
type sources map[string]string

func (s sources) Import(path string) (*types.Package, error) {
	fset := token.NewFileSet()
	file, err := parser.ParseFile(fset, path, "package "+filepath.Base(path)+"\n"+s[path], 0)
	if err != nil {
		return nil, err
	}
	return (&types.Config{Importer: s}).Check(path, fset, []*ast.File{file}, nil)
}

func TestBrokenNamesAreNoticed(t *testing.T) {
	const facade = `import "internal/inner"; type T = inner.T; func F(T) {}`
	old, err := sources{"p": facade, "internal/inner": `type T struct{ A int }; func (T) M(int) {}`}.Import("p")
	harness.Check(t, err)
	for want, changed := range map[string]sources{
		"": { // moved, renamed and grown
			"p":              `import "internal/other"; type T = other.U; func F(other.U) {}; func G() {}`,
			"internal/other": `type U struct{ A, B int }; func (U) M(n int) {}`,
		},
		"F: changed":      {"p": `import "internal/inner"; type T = inner.T; func F(*T) {}`, "internal/inner": `type T struct{ A int }; func (T) M(int) {}`},
		"F: removed":      {"p": `import "internal/inner"; type T = inner.T`, "internal/inner": `type T struct{ A int }; func (T) M(int) {}`},
		"has lost A int":  {"p": facade, "internal/inner": `type T struct{ A string }; func (T) M(int) {}`},
		"has lost M(int)": {"p": facade, "internal/inner": `type T struct{ A int }`},
	} {
		now, err := changed.Import("p")
		harness.Check(t, err)
		if got := strings.Join(publicNames(old, now).incompatible(old, now), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
