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
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite api.txt")

const listName = "api.txt"

var module = os.DirFS("../..")

func TestTheAPIIsAsListed(t *testing.T) {
	var lines []string
	for _, f := range publicFiles(t) {
		lines = append(lines, f.exports()...)
	}
	slices.Sort(lines)
	if *update {
		must(t, os.WriteFile(listName, []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	}
	text, err := os.ReadFile(listName)
	must(t, err)
	listed := strings.Split(strings.TrimSpace(string(text)), "\n")
	for _, line := range without(listed, lines) {
		t.Errorf("gone or changed, which breaks programs that use it: %s", line)
	}
	for _, line := range without(lines, listed) {
		t.Errorf("not listed; to promise it for good, run go test ./test/api -update: %s", line)
	}
}

func TestNoInternalTypeIsExposed(t *testing.T) {
	qualifier := regexp.MustCompile(`\b([a-z]\w*)\.[A-Z]`)
	for _, f := range publicFiles(t) {
		for _, line := range f.exports() {
			for _, match := range qualifier.FindAllStringSubmatch(strings.TrimPrefix(line, f.dir+"."), -1) {
				if f.importsInternal(match[1]) {
					t.Errorf("other modules cannot name a type of package %s: %s", match[1], line)
				}
			}
		}
	}
}

// file is source that another module can import.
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

// exports returns a line for each exported name, field and method.
func (f file) exports() (lines []string) {
	add := func(what string, names ...string) {
		if !slices.ContainsFunc(names, func(name string) bool { return !token.IsExported(name) }) {
			lines = append(lines, f.dir+"."+strings.Join(names, ".")+" "+what)
		}
	}
	for _, decl := range f.Decls {
		switch decl := decl.(type) {
		case *ast.FuncDecl:
			listFunc(decl, add)
		case *ast.GenDecl:
			listSpecs(decl, add)
		}
	}
	return lines
}

// lister takes the description of whatever a path of names leads to.
type lister func(what string, names ...string)

func listFunc(decl *ast.FuncDecl, add lister) {
	if decl.Recv == nil {
		add(describe(decl.Type), decl.Name.Name)
		return
	}
	receiver := describe(decl.Recv.List[0].Type)
	add("("+receiver+") "+describe(decl.Type), strings.TrimPrefix(receiver, "*"), decl.Name.Name)
}

func listSpecs(decl *ast.GenDecl, add lister) {
	what := ""
	for _, spec := range decl.Specs {
		switch spec := spec.(type) {
		case *ast.TypeSpec:
			listType(spec, add)
		case *ast.ValueSpec:
			if spec.Type != nil {
				what = decl.Tok.String() + " " + describe(spec.Type)
			} else if spec.Values != nil { // With neither, a constant is like the one before.
				what = decl.Tok.String()
			}
			for _, name := range spec.Names {
				add(what, name.Name)
			}
		}
	}
}

func listType(spec *ast.TypeSpec, add lister) {
	what, members := describe(spec.Type), &ast.FieldList{}
	switch t := spec.Type.(type) {
	case *ast.StructType:
		what, members = "struct", t.Fields
	case *ast.InterfaceType:
		what, members = "interface", t.Methods
	}
	add("type "+what, spec.Name.Name)
	for _, member := range members.List {
		if member.Names == nil {
			add("embeds "+describe(member.Type), spec.Name.Name)
		}
		for _, name := range member.Names {
			add(describe(member.Type), spec.Name.Name, name.Name)
		}
	}
}

// describe leaves out the names of parameters, which no caller depends on.
func describe(e ast.Expr) string {
	ast.Inspect(e, func(n ast.Node) bool {
		if f, ok := n.(*ast.FuncType); ok {
			dropNames(f.Params)
			dropNames(f.Results)
		}
		return true
	})
	return types.ExprString(e)
}

func dropNames(list *ast.FieldList) {
	if list == nil {
		return
	}
	var unnamed []*ast.Field
	for _, f := range list.List {
		unnamed = append(unnamed, slices.Repeat([]*ast.Field{{Type: f.Type}}, max(1, len(f.Names)))...)
	}
	list.List = unnamed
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
