package api

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite api.txt")

const listName = "api.txt"

var module = os.DirFS("../..")

func TestTheAPIIsAsListed(t *testing.T) {
	var names []string
	for _, f := range publicFiles(t) {
		for _, e := range f.exports() {
			names = append(names, e.name)
		}
	}
	slices.Sort(names)
	names = slices.Compact(names)
	if *update {
		must(t, os.WriteFile(listName, []byte(strings.Join(names, "\n")+"\n"), 0o644))
	}
	text, err := os.ReadFile(listName)
	must(t, err)
	listed := strings.Fields(string(text))
	for _, name := range without(listed, names) {
		t.Errorf("gone, which breaks programs that use it: %s", name)
	}
	for _, name := range without(names, listed) {
		t.Errorf("not listed; to promise it for good, run go test ./test/api -update: %s", name)
	}
}

func TestNoInternalTypeIsExposed(t *testing.T) {
	for _, f := range publicFiles(t) {
		for _, e := range f.exports() {
			if e.signature == nil {
				continue
			}
			for node := range ast.Preorder(e.signature) {
				if qualified, ok := node.(*ast.SelectorExpr); ok && f.importsInternal(types.ExprString(qualified.X)) {
					t.Errorf("other modules cannot name the type %s: %s", types.ExprString(qualified), e.name)
				}
			}
		}
	}
}

// file is a source file of a package that another module can import.
type file struct {
	*ast.File
	dir string
}

func publicFiles(t *testing.T) (files []file) {
	must(t, fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "internal", "testdata"}, entry.Name()):
			return fs.SkipDir
		case !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		if f := parse(t, name); f.Name.Name != "main" {
			files = append(files, f)
		}
		return nil
	}))
	return files
}

func parse(t *testing.T, name string) file {
	source, err := fs.ReadFile(module, name)
	must(t, err)
	f, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
	must(t, err)
	return file{f, path.Dir(name)}
}

func (f file) importsInternal(name string) bool {
	return slices.ContainsFunc(f.Imports, func(spec *ast.ImportSpec) bool {
		imported, _ := strconv.Unquote(spec.Path.Value)
		return strings.Contains(imported, "/internal/") && (path.Base(imported) == name || spec.Name.String() == name)
	})
}

// export is an exported name, field or method.
type export struct {
	// name has the form "column.Block" or "column.Block.Rows".
	name string
	// signature is the type as the source writes it. It is nil where the source writes none, and for
	// a struct or an interface, whose members are exports of their own.
	signature ast.Expr
}

// adder records an export, given its signature and the parts of its name, unless a part is unexported.
type adder func(signature ast.Expr, names ...string)

func (f file) exports() (exports []export) {
	add := func(signature ast.Expr, names ...string) {
		if !slices.ContainsFunc(names, func(name string) bool { return !token.IsExported(name) }) {
			exports = append(exports, export{f.dir + "." + strings.Join(names, "."), signature})
		}
	}
	ast.Inspect(f.File, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.File, *ast.GenDecl:
			return true
		case *ast.FuncDecl:
			if node.Recv == nil {
				add(node.Type, node.Name.Name)
			} else {
				add(node.Type, strings.TrimPrefix(types.ExprString(node.Recv.List[0].Type), "*"), node.Name.Name)
			}
		case *ast.ValueSpec:
			for _, name := range node.Names {
				add(node.Type, name.Name)
			}
		case *ast.TypeSpec:
			addType(node, add)
		}
		return false
	})
	return exports
}

func addType(spec *ast.TypeSpec, add adder) {
	signature, members := spec.Type, &ast.FieldList{}
	switch t := spec.Type.(type) {
	case *ast.StructType:
		signature, members = nil, t.Fields
	case *ast.InterfaceType:
		signature, members = nil, t.Methods
	}
	add(signature, spec.Name.Name)
	for _, member := range members.List {
		if member.Names == nil { // An embedded type counts as part of the signature of the type that embeds it.
			add(member.Type, spec.Name.Name)
		}
		for _, name := range member.Names {
			add(member.Type, spec.Name.Name, name.Name)
		}
	}
}

func without(lines, others []string) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return slices.Contains(others, line) })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
