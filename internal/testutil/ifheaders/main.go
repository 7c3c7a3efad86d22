// Command ifheaders reports each if or switch statement whose header hides a statement
// that its condition does not test. Its arguments are the directories to search.
//
// A header may assign the results of one expression, of which the condition must use
// at least one, as in "if value, ok := m[key]; ok". Anything else gets its own line.
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

func main() {
	status := 0
	for _, dir := range os.Args[1:] {
		faults, err := searchDir(dir)
		if err != nil {
			fmt.Fprintln(os.Stderr, "ifheaders:", err)
			os.Exit(2)
		}
		for _, at := range faults {
			fmt.Printf("%v: the header hides a statement; give that its own line\n", at)
			status = 1
		}
	}
	os.Exit(status)
}

func searchDir(dir string) (faults []token.Position, err error) {
	err = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "bin" || entry.Name() == "testdata"):
			return fs.SkipDir
		case filepath.Ext(path) != ".go":
			return nil
		}
		source, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		found, err := searchFile(path, source)
		faults = append(faults, found...)
		return err
	})
	return faults, err
}

func searchFile(path string, source []byte) (faults []token.Position, err error) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, path, source, parser.SkipObjectResolution)
	if err != nil {
		return nil, err
	}
	for node := range ast.Preorder(file) {
		var hides bool
		switch s := node.(type) {
		case *ast.IfStmt:
			hides = isHidden(s.Init, []ast.Expr{s.Cond})
		case *ast.SwitchStmt:
			hides = isHidden(s.Init, conditionsOf(s))
		}
		if hides {
			faults = append(faults, files.Position(node.Pos()))
		}
	}
	return faults, nil
}

func conditionsOf(s *ast.SwitchStmt) (conditions []ast.Expr) {
	if s.Tag != nil {
		return []ast.Expr{s.Tag}
	}
	for _, clause := range s.Body.List {
		conditions = append(conditions, clause.(*ast.CaseClause).List...)
	}
	return conditions
}

// isHidden reports whether the statement in a header, which may be nil, is unrelated to its conditions.
func isHidden(statement ast.Stmt, conditions []ast.Expr) bool {
	assignment, ok := statement.(*ast.AssignStmt)
	if !ok {
		return statement != nil
	}
	if len(assignment.Rhs) > 1 || assignment.Tok != token.ASSIGN && assignment.Tok != token.DEFINE {
		return true
	}
	return !slices.ContainsFunc(assignment.Lhs, func(target ast.Expr) bool { return isUsed(target, conditions) })
}

func isUsed(target ast.Expr, conditions []ast.Expr) bool {
	name := types.ExprString(target)
	for _, condition := range conditions {
		for node := range ast.Preorder(condition) {
			if e, ok := node.(ast.Expr); ok && types.ExprString(e) == name {
				return true
			}
		}
	}
	return false
}
