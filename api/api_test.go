// Package api has no code. Its text files list the names, flags and routes that soch has
// released, in the manner of the Go distribution's own api directory.
package api

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil/promised"
)

const module = "github.com/soch/soch"

func goList(t *testing.T, args ...string) []string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
}

// enginePackages serve only the engine, but for the names listed here. The rest of their names are not promised.
var enginePackages = map[string][]string{
	"compaction":  nil,
	"index/fence": nil,
	"memtable":    nil,
	"wal":         nil,
	"sstable":     {"Create", "Entry", "ErrNotFound", "ErrOrder", "Open", "Table", "TableWriter"},
}

// exported returns each exported name of each package outside internal/, and whether it is promised.
func exported(t *testing.T) map[types.Object]bool {
	const format = `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}} {{.Export}}{{end}}`
	files := map[string]string{}
	for _, line := range goList(t, "-export", "-f", format, module+"/...") {
		if name, file, _ := strings.Cut(line, " "); !strings.Contains(name, "/internal/") {
			files[name] = file
		}
	}
	open := func(name string) (io.ReadCloser, error) { return os.Open(files[name]) }
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", open)
	isPromised := map[types.Object]bool{}
	for name := range files {
		pkg, err := compiled.Import(name)
		if err != nil {
			t.Fatal(err)
		}
		public, ofEngine := enginePackages[strings.TrimPrefix(name, module+"/")]
		for _, member := range pkg.Scope().Names() {
			if token.IsExported(member) {
				isPromised[pkg.Scope().Lookup(member)] = !ofEngine || slices.Contains(public, member)
			}
		}
	}
	return isPromised
}

// An outside program can make the zero value of any type. So only a pointer to an internal type keeps it out, as a
// parameter or as the Store in a constructor's options.
func needsInternalValue(t types.Type) bool {
	switch t := t.Underlying().(type) {
	case *types.Pointer:
		named, ok := t.Elem().(*types.Named)
		return ok && strings.HasPrefix(named.Obj().Pkg().Path(), module+"/internal/")
	case *types.Struct:
		for f := range t.Fields() {
			if f.Name() == "Store" && needsInternalValue(f.Type()) {
				return true
			}
		}
	}
	return false
}

func TestOutsidersCannotRunTheEngine(t *testing.T) {
	// These only compute a value, which is of no use without the others.
	pure := []string{"ParseProperties", "ValueLayout"}
	var guarded int
	for member, isPromised := range exported(t) {
		f, isFunc := member.(*types.Func)
		if isPromised || !isFunc || slices.Contains(pure, f.Name()) {
			continue
		}
		params := slices.Collect(f.Signature().Params().Variables())
		if !slices.ContainsFunc(params, func(v *types.Var) bool { return needsInternalValue(v.Type()) }) {
			t.Errorf("any program can call %s; make it take base.Engine, or list it as promised", f.FullName())
		}
		guarded++
	}
	if guarded == 0 {
		t.Error("no constructor was found")
	}
}

func TestPromisedNamesStay(t *testing.T) {
	var offered []string
	for member, isPromised := range exported(t) {
		if !isPromised {
			continue
		}
		pkg := strings.TrimPrefix(member.Pkg().Path(), path.Dir(module)+"/")
		for _, line := range describe(member) {
			offered = append(offered, pkg+": "+line)
		}
	}
	for _, line := range offered {
		if strings.Contains(line, "internal/") {
			t.Errorf("a caller cannot name a type in %s", line)
		}
	}
	promised.Check(t, "go.txt", offered)
}

func TestTheRootLinksFewModules(t *testing.T) {
	linked := goList(t, "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}}{{end}}{{end}}", module)
	if linked = slices.Compact(slices.Sorted(slices.Values(linked))); len(linked) == 0 || len(linked) > 8 {
		t.Errorf("it links %q", linked)
	}
}

// describe gives a line for each thing that a program can depend on.
func describe(o types.Object) []string {
	switch o := o.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", o.Name(), typeName(o.Type()), o.Val().ExactString())}
	case *types.Var:
		return []string{fmt.Sprintf("var %s %s", o.Name(), typeName(o.Type()))}
	case *types.Func:
		return []string{"func " + o.Name() + signature(o.Signature())}
	}
	name := o.Name()
	t := o.Type()
	var lines []string
	// An interface is one line, since a new method breaks those who implement it.
	if s, ok := t.Underlying().(*types.Struct); ok {
		lines = []string{"type " + name + " struct"}
		for f := range s.Fields() {
			if f.Exported() {
				lines = append(lines, fmt.Sprintf("field %s.%s %s", name, f.Name(), typeName(f.Type())))
			}
		}
		// Handles are compared by pointer, and what is in them is free to change.
		isValue := types.NewMethodSet(t).Len() == types.NewMethodSet(types.NewPointer(t)).Len()
		if types.Comparable(t) && (len(lines) > 1 || isValue) {
			lines = append(lines, "type "+name+" is comparable")
		}
	} else {
		lines = []string{"type " + name + " " + typeName(t.Underlying())}
	}
	for m := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		if f := m.Obj().(*types.Func); f.Exported() {
			lines = append(lines, fmt.Sprintf("method (*%s) %s%s", name, f.Name(), signature(f.Signature())))
			if types.NewMethodSet(t).Lookup(f.Pkg(), f.Name()) != nil {
				lines = append(lines, fmt.Sprintf("method (%s) %s%s", name, f.Name(), signature(f.Signature())))
			}
		}
	}
	return lines
}

// typeName leaves out the names of parameters, which may change.
func typeName(t types.Type) string {
	switch t := t.(type) {
	case *types.Signature:
		return "func" + signature(t)
	case *types.Interface:
		var methods []string
		for m := range t.Methods() {
			methods = append(methods, m.Name()+signature(m.Signature()))
		}
		return "interface{" + strings.Join(methods, "; ") + "}"
	}
	shortPath := func(p *types.Package) string { return strings.TrimPrefix(p.Path(), path.Dir(module)+"/") }
	return types.TypeString(t, shortPath)
}

func signature(s *types.Signature) string {
	list := func(vars *types.Tuple) string {
		var names []string
		for v := range vars.Variables() {
			names = append(names, typeName(v.Type()))
		}
		return strings.Join(names, ", ")
	}
	params := list(s.Params())
	if s.Variadic() {
		params += "..."
	}
	return strings.TrimSuffix(fmt.Sprintf("(%s) (%s)", params, list(s.Results())), " ()")
}
