package release

import (
	"archive/zip"
	"bytes"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"reflect"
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
	for _, old := range readAPI(t) {
		if now[old.Path()] == nil {
			t.Errorf("the package %s is gone", old.Path())
			continue
		}
		for _, broken := range incompatible(old, now[old.Path()]) {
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

// incompatible lists the changes that could stop a program from compiling.
func incompatible(old, now *types.Package) (broken []string) {
	for _, change := range apidiff.Changes(old, now).Changes {
		if !change.Compatible {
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
		kept := members(is.Type())
		for _, member := range members(was.Type()) {
			if !slices.Contains(kept, member) {
				broken = append(broken, fmt.Sprintf("%s: has lost %s", name, member))
			}
		}
		if types.IsInterface(was.Type()) && len(kept) > len(members(was.Type())) {
			broken = append(broken, name+": an interface has gained a method")
		}
	}
	return broken
}

// members lists a type's exported fields and methods, with their types but not those types' packages.
func members(of types.Type) (list []string) {
	if fields, ok := of.Underlying().(*types.Struct); ok {
		for field := range fields.Fields() {
			if field.Exported() {
				list = append(list, field.Name()+" "+spell(field.Type()))
			}
		}
	}
	if !types.IsInterface(of) {
		of = types.NewPointer(of)
	}
	for method := range types.NewMethodSet(of).Methods() {
		if method.Obj().Exported() {
			signature := method.Obj().(*types.Func).Signature()
			list = append(list, method.Obj().Name()+spellAll(signature.Params())+spellAll(signature.Results()))
		}
	}
	return list
}

func spell(t types.Type) string {
	return types.TypeString(t, func(*types.Package) string { return "" })
}

func spellAll(tuple *types.Tuple) string {
	var spelled []string
	for v := range tuple.Variables() {
		spelled = append(spelled, spell(v.Type()))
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
	file, err := parser.ParseFile(fset, path, "package "+path+"\n"+s[path], 0)
	if err != nil {
		return nil, err
	}
	return (&types.Config{Importer: s}).Check(path, fset, []*ast.File{file}, nil)
}

func TestBrokenNamesAreNoticed(t *testing.T) {
	const facade = `import "inner"; type T = inner.T; func F(T) {}`
	old, err := sources{"p": facade, "inner": `type T struct{ A int }; func (T) M(int) {}`}.Import("p")
	harness.Check(t, err)
	for want, changed := range map[string]sources{
		"":                {"p": facade + `; func G() {}`, "inner": `type T struct{ A, B int }; func (T) M(n int) {}`},
		"F: removed":      {"p": `import "inner"; type T = inner.T`, "inner": `type T struct{ A int }; func (T) M(int) {}`},
		"has lost A int":  {"p": facade, "inner": `type T struct{ A string }; func (T) M(int) {}`},
		"has lost M(int)": {"p": facade, "inner": `type T struct{ A int }`},
	} {
		now, err := changed.Import("p")
		harness.Check(t, err)
		if got := strings.Join(incompatible(old, now), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
