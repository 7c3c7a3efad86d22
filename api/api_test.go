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

func TestPromisedNamesStay(t *testing.T) {
	exports := map[string]string{}
	for _, line := range goList(t, "-export", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}} {{.Export}}{{end}}`, module+"/...") {
		if name, file, _ := strings.Cut(line, " "); !strings.Contains(name, "/internal/") {
			exports[name] = file
		}
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(name string) (io.ReadCloser, error) { return os.Open(exports[name]) })
	var offered []string
	for name := range exports {
		pkg, err := compiled.Import(name)
		if err != nil {
			t.Fatal(err)
		}
		for _, member := range pkg.Scope().Names() {
			if token.IsExported(member) {
				for _, line := range describe(pkg.Scope().Lookup(member)) {
					offered = append(offered, strings.TrimPrefix(name, path.Dir(module)+"/")+": "+line)
				}
			}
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
		if types.Comparable(t) && (len(lines) > 1 || types.NewMethodSet(t).Len() == types.NewMethodSet(types.NewPointer(t)).Len()) {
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
	return types.TypeString(t, func(p *types.Package) string { return strings.TrimPrefix(p.Path(), path.Dir(module)+"/") })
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
