package config

import (
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// origin is what a reload needs to know of the text that a configuration came from.
type origin struct {
	places  map[string]Problem // By key, of those in [fixedKeys].
	digests map[string]digest  // By key, of what holds functions and so cannot be compared.
}

type digest [sha256.Size]byte

// fixedKeys cannot change in a running process.
var fixedKeys = []struct {
	key  string
	same func(a, b *Config) bool
}{
	{"data_dir", func(a, b *Config) bool { return a.DataDir == b.DataDir }},
	{"memory_limit", func(a, b *Config) bool { return a.Memory.Limit == b.Memory.Limit }},
	{"log.format", func(a, b *Config) bool { return a.Log.JSON == b.Log.JSON }},
	{"http.listen", func(a, b *Config) bool { return a.Listen == b.Listen }},
	{"http.tls", func(a, b *Config) bool { return a.same(b, "http.tls") }},
	{"http.cors", func(a, b *Config) bool { return slices.Equal(a.HTTP.Origins, b.HTTP.Origins) }},
	{"http.allowed_hosts", func(a, b *Config) bool { return slices.Equal(a.HTTP.Hosts, b.HTTP.Hosts) }},
	{"http.limits", func(a, b *Config) bool { return a.HTTP.Limits == b.HTTP.Limits }},
	{"sink", func(a, b *Config) bool { return a.same(b, "sink") }},
	// With a sink, these two define what is in ClickHouse, which only a start creates and verifies.
	{"tables", func(a, b *Config) bool { return a.Sink == nil || b.Sink == nil || a.same(b, "tables") }},
	{"dead_letters", func(a, b *Config) bool { return a.Sink == nil || b.Sink == nil || a.DeadLetters == b.DeadLetters }},
}

// embeddedKey stands for the address of the embedded server, in whichever pipeline names it.
const embeddedKey = "embedded"

// CheckReload returns, as [Problems], the changes from c to next that only a restart can make.
func (c *Config) CheckReload(next *Config) error {
	var problems Problems
	refuse := func(key, what string) {
		p := next.origin.places[key]
		p.Message = what + " cannot change while the service runs; restart it to apply this file, or undo the change and reload again"
		problems = append(problems, p)
	}
	for _, fixed := range fixedKeys {
		if !fixed.same(c, next) {
			refuse(fixed.key, "this")
		}
	}
	if a, b := c.EmbeddedNATS(), next.EmbeddedNATS(); a != nil && b != nil && *a != *b {
		refuse(embeddedKey, "the embedded server's address")
	}
	if len(problems) > 0 {
		return problems
	}
	return nil
}

// EmbeddedNATS returns the one server that all pipelines share, or nil if none asks for it.
func (c *Config) EmbeddedNATS() (server *Embedded) {
	for _, p := range c.Pipelines {
		if e := p.Source.Embedded; e != nil && (server == nil || e.Listen != "") {
			server = e
		}
	}
	return server
}

// SamePipeline reports whether both declare a pipeline alike: its text, the files that it names,
// its tables and its share of memory.
func (c *Config) SamePipeline(other *Config, name string) bool {
	return c.same(other, "pipelines."+name)
}

// SameSource reports whether a pipeline's source is written alike in both.
func (c *Config) SameSource(other *Config, name string) bool {
	return c.same(other, "pipelines."+name+".source")
}

func (c *Config) same(other *Config, key string) bool {
	return c.origin.digests[key] == other.origin.digests[key]
}

// origin describes a file that has no errors.
func (r *reader) origin(root *node, c *Config) origin {
	o := origin{places: map[string]Problem{}, digests: map[string]digest{}}
	for _, fixed := range fixedKeys {
		o.places[fixed.key] = Problem{File: r.file, Line: root.nearest(strings.Split(fixed.key, ".")...).line, Key: fixed.key}
	}
	if n := root.nearest("http", "tls"); n.key == "tls" {
		o.digests[n.path] = digestOf(func(w io.Writer) { writeText(w, n) })
	}
	if n := root.child("sink"); n != nil {
		o.digests["sink"] = digestOf(func(w io.Writer) { r.writeSink(w, n) })
		o.digests["tables"] = digestOf(func(w io.Writer) { writeTables(w, c.Tables) })
	}
	for _, p := range c.Pipelines {
		n := root.nearest("pipelines", p.Name)
		o.digests["pipelines."+p.Name] = digestOf(func(w io.Writer) { r.writePipeline(w, n, p, c) })
		o.digests["pipelines."+p.Name+".source"] = digestOf(func(w io.Writer) { writeText(w, n.nearest("source")) })
		if e := p.Source.Embedded; e != nil && e == c.EmbeddedNATS() {
			o.places[embeddedKey] = r.problem(n.nearest("source", "nats", "embedded", "listen"), "")
		}
	}
	return o
}

func digestOf(write func(io.Writer)) digest {
	h := sha256.New()
	write(h)
	return digest(h.Sum(nil))
}

// writeSink leaves out the passwords' and the key pair's files, which are read at each use.
func (r *reader) writeSink(w io.Writer, n *node) {
	writeText(w, n)
	if authorities := n.nearest("clickhouse", "tls", "ca_file"); authorities.key == "ca_file" {
		r.writeFiles(w, authorities)
	}
}

func writeTables(w io.Writer, tables []Table) {
	for _, t := range slices.SortedFunc(slices.Values(tables), func(a, b Table) int { return strings.Compare(a.Name, b.Name) }) {
		fmt.Fprintf(w, "%q", t.Schema.DDL())
	}
}

func (r *reader) writePipeline(w io.Writer, n *node, p Pipeline, c *Config) {
	writeText(w, n)
	r.writeFiles(w, n)
	if s := p.Batcher.Format.Schema; strings.EqualFold(filepath.Ext(s.File), ".proto") {
		writeImports(w, s.File, append(slices.Clip(s.ImportPaths), filepath.Dir(s.File)), map[string]bool{})
	}
	for _, target := range p.Batcher.Into {
		fmt.Fprintf(w, "%q", target.DDL)
	}
	fetch, batch := c.Memory.perPipeline(len(c.Pipelines))
	fmt.Fprint(w, fetch, batch)
}

// writeText leaves out comments, layout and line numbers.
func writeText(w io.Writer, n *node) {
	fmt.Fprintf(w, "%q%d%q%d", n.key, n.kind, n.text, len(n.children))
	for _, child := range n.children {
		writeText(w, child)
	}
}

// writeFiles adds the schemas, certificates and secrets that n names.
func (r *reader) writeFiles(w io.Writer, n *node) {
	if n.key == "fields" || n.key == "into" { // Their keys are the user's own names.
		return
	}
	if n.kind == scalar && (n.key == "file" || strings.HasSuffix(n.key, "_file")) {
		writeFile(w, r.filePath(n))
	}
	for _, child := range n.children {
		r.writeFiles(w, child)
	}
}

// maxDigested is the size of the largest schema file.
const maxDigested = 32 << 20

// writeFile takes a file that cannot be read for an empty one. Whatever needs it says so.
func writeFile(w io.Writer, path string) (data []byte) {
	if file, err := os.Open(path); err == nil {
		defer file.Close()
		data, _ = io.ReadAll(io.LimitReader(file, maxDigested))
	}
	fmt.Fprintf(w, "%x", sha256.Sum256(data))
	return data
}

var protoImport = regexp.MustCompile(`\bimport\s*(?:public|weak)?\s*["']([^"'\n]+)["']`)

// writeImports adds a .proto file, and every file that its imports could mean.
func writeImports(w io.Writer, path string, folders []string, seen map[string]bool) {
	if seen[path] {
		return
	}
	seen[path] = true
	text := strings.ReplaceAll(string(writeFile(w, path)), "\x00", "") // It may be UTF-16.
	for _, match := range protoImport.FindAllStringSubmatch(text, -1) {
		for _, folder := range folders {
			writeImports(w, filepath.Join(folder, match[1]), folders, seen)
		}
	}
}
