package style

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const root = "../.."

var positions = token.NewFileSet()

// sources returns the module's Go files by their paths from its root, without the tests.
func sources(t *testing.T) map[string]*ast.File {
	files := map[string]*ast.File{}
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "testdata" || entry.Name() == ".git"):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		name := strings.TrimPrefix(filepath.ToSlash(path), root+"/")
		files[name], err = parser.ParseFile(positions, path, nil, parser.ParseComments)
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("found %d files: %v", len(files), err)
	}
	return files
}

// changesState reports whether an initialiser does more than declare variables, or take the
// results of a call whose error the condition then tests.
func changesState(init ast.Stmt, condition ast.Expr) bool {
	assignment, ok := init.(*ast.AssignStmt)
	if !ok {
		return init != nil
	}
	if assignment.Tok == token.DEFINE {
		return false
	}
	last, named := assignment.Lhs[len(assignment.Lhs)-1].(*ast.Ident)
	if !named || last.Name != "err" || len(assignment.Rhs) != 1 {
		return true
	}
	for node := range ast.Preorder(condition) {
		if name, ok := node.(*ast.Ident); ok && name.Name == "err" {
			return false
		}
	}
	return true
}

func stateChanges(file *ast.File) (found []token.Position) {
	for node := range ast.Preorder(file) {
		if s, ok := node.(*ast.IfStmt); ok && changesState(s.Init, s.Cond) {
			found = append(found, positions.Position(s.Pos()))
		}
	}
	return found
}

func TestNoIfChangesStateInItsInitialiser(t *testing.T) {
	for _, file := range sources(t) {
		for _, at := range stateChanges(file) {
			t.Errorf("%s: put the initialiser on a line of its own", at)
		}
	}
	for statement, want := range map[string]int{
		"if n--; n > 0 {}": 1, "if b.Reset(); ok {}": 1, "if a, b = 1, 2; ok {}": 1, "if n, err = f(); n > 0 {}": 1,
		"if n := f(); n > 0 {}": 0, "if n, err = f(); err != nil {}": 0,
	} {
		file, err := parser.ParseFile(positions, "", "package p; func _() {"+statement+"}", 0)
		if err != nil || len(stateChanges(file)) != want {
			t.Errorf("%s: want %d findings: %v", statement, want, err)
		}
	}
}

func TestEveryTypeSaysWhatItIsFor(t *testing.T) {
	for _, file := range sources(t) {
		for _, declaration := range file.Decls {
			group, ok := declaration.(*ast.GenDecl)
			if !ok || group.Tok != token.TYPE {
				continue
			}
			for _, spec := range group.Specs {
				if spec := spec.(*ast.TypeSpec); group.Doc == nil && spec.Doc == nil {
					t.Errorf("%s: type %s has no comment", positions.Position(spec.Pos()), spec.Name)
				}
			}
		}
	}
}

func TestEveryPackageSaysWhatItIsFor(t *testing.T) {
	packages := map[string][]*ast.File{}
	for name, file := range sources(t) {
		packages[filepath.Dir(name)] = append(packages[filepath.Dir(name)], file)
	}
	for dir, files := range packages {
		if !slices.ContainsFunc(files, func(f *ast.File) bool { return f.Doc != nil }) {
			t.Errorf("%s: the package has no comment", dir)
		}
	}
}
