package protobuf

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bufbuild/protocompile"
	"github.com/bufbuild/protocompile/linker"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/registry"
)

// compileProtoFiles compiles the named files. The function find returns a file by the name under which it is
// imported, or [fs.ErrNotExist]. A file that it lacks may be a built-in one.
func compileProtoFiles(find protocompile.ResolverFunc, names ...string) (linker.Files, error) {
	withBuiltins := func(name string) (protocompile.SearchResult, error) {
		found, err := find(name)
		if errors.Is(err, fs.ErrNotExist) {
			if builtin, ok := builtinProto(name); ok {
				return builtin, nil
			}
		}
		return found, err
	}
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(protocompile.ResolverFunc(withBuiltins)), MaxParallelism: 1}
	return compiler.Compile(context.Background(), names...)
}

// Compile compiles a schema from a registry.
func Compile(s *registry.Schema) (binrows.WriterSchema, error) {
	const root = "(schema)"
	sources := append(slices.Clip(s.References), registry.Source{Name: root, Text: s.Text})
	files, err := compileProtoFiles(func(name string) (protocompile.SearchResult, error) {
		if at := slices.IndexFunc(sources, func(s registry.Source) bool { return s.Name == name }); at >= 0 {
			return protoSource(name, sources[at].Text)
		}
		return protocompile.SearchResult{}, fmt.Errorf("%q is not among the schema's references: %w", name, fs.ErrNotExist)
	}, root)
	if err != nil {
		return nil, err
	}
	return &protoFile{messages: protoTypes{}.compileAll(files[0].Messages())}, nil
}

// protoSource prepares a file for the compiler. It accepts every form that registries keep: text, a descriptor
// in base64, or text printed from a descriptor, which spells out the entry types of its maps.
func protoSource(name, text string) (found protocompile.SearchResult, err error) {
	if data, err := base64.StdEncoding.DecodeString(text); err == nil {
		found.Proto = &descriptorpb.FileDescriptorProto{}
		err = proto.Unmarshal(data, found.Proto)
		found.Proto.Name = &name
		prepareDescriptor(found.Proto)
		return found, err
	}
	text = asEdition2023(text)
	if !strings.Contains(text, "map_entry") {
		return protocompile.SearchResult{Source: strings.NewReader(text)}, nil
	}
	handler := reporter.NewHandler(nil)
	tree, err := parser.Parse(name, strings.NewReader(text), handler)
	if err != nil {
		return found, err
	}
	parsed, err := parser.ResultFromAST(tree, false, handler)
	if err != nil {
		return found, err
	}
	found.Proto = parsed.FileDescriptorProto()
	markMapEntries(found.Proto.MessageType)
	return found, nil
}

// addJSONNames fills in the JSON names of fields. The compiler needs them, but generated code leaves them out
// of its descriptors.
func addJSONNames(messages []*descriptorpb.DescriptorProto) {
	for _, m := range messages {
		addJSONNames(m.NestedType)
		for _, f := range m.Field {
			if f.JsonName == nil {
				f.JsonName = proto.String(lowerCamel(f.GetName()))
			}
		}
	}
}

func lowerCamel(name string) string {
	words := strings.Split(name, "_")
	for i, word := range words {
		if i > 0 && word != "" {
			words[i] = strings.ToUpper(word[:1]) + word[1:]
		}
	}
	return strings.Join(words, "")
}

// markMapEntries applies the option map_entry to the parsed messages, because the compiler refuses that option
// in text.
func markMapEntries(messages []*descriptorpb.DescriptorProto) {
	for _, m := range messages {
		markMapEntries(m.NestedType)
		for _, option := range m.GetOptions().GetUninterpretedOption() {
			if option.Name[0].GetNamePart() == "map_entry" {
				m.Options = &descriptorpb.MessageOptions{MapEntry: proto.Bool(option.GetIdentifierValue() == "true")}
			}
		}
	}
}

// File returns the schemas of a pipeline whose messages are described by a .proto file or a descriptor set.
// Imports are looked for in the given folders, and then beside the file. The name of the message type may be
// empty if the file has only one type, or if each message's frame selects the type.
func File(path string, imports []string, message string, framing binrows.Framing) (*binrows.Schemas, error) {
	files, err := loadProto(path, imports)
	if err != nil {
		return nil, err
	}
	types, last := protoTypes{}, files[len(files)-1]
	file := &protoFile{messages: types.compileAll(last.Messages())}
	s := &binrows.Schemas{Format: "protobuf", File: file, Framing: framing}
	for _, f := range files {
		types.compileAll(f.Messages())
	}
	switch {
	case message == "" && framing == binrows.Confluent:
		return s, nil
	case message == "" && len(file.messages) == 1:
		file.only = file.messages[0]
	default:
		if file.only, err = types.find(message); err != nil {
			return nil, fmt.Errorf("%s %w", path, err)
		}
	}
	s.Only, s.LooksDelimited, s.LooksBare = file.only, file.only.looksDelimited, file.only.looksBare
	return s, nil
}

// loadProto compiles a .proto file or a descriptor set. It returns at least one file, and the main file is the
// last.
func loadProto(path string, imports []string) (linker.Files, error) {
	data, err := binrows.ReadSchemaFile(path)
	if err != nil {
		return nil, err
	}
	var set descriptorpb.FileDescriptorSet
	if !strings.EqualFold(filepath.Ext(path), ".proto") {
		if proto.Unmarshal(data, &set) != nil || len(set.File) == 0 {
			return nil, fmt.Errorf("%s is not a descriptor set; name a .proto file, or the output of protoc --include_imports --descriptor_set_out", path)
		}
	}
	names := []string{filepath.Base(path)}
	if len(set.File) > 0 {
		names = nil
	}
	for _, file := range set.File {
		names = append(names, file.GetName())
	}
	files, err := compileProtoFiles(func(name string) (protocompile.SearchResult, error) {
		if at := slices.Index(names, name); at >= 0 && len(set.File) > 0 {
			prepareDescriptor(set.File[at])
			return protocompile.SearchResult{Proto: set.File[at]}, nil
		} else if at >= 0 {
			return findProtoFile(name, []string{filepath.Dir(path)})
		}
		return findProtoFile(name, append(slices.Clip(imports), filepath.Dir(path)))
	}, names...)
	if err != nil {
		return nil, fmt.Errorf("%s is not a usable Protobuf schema: %w", path, err)
	}
	return files, nil
}

func findProtoFile(name string, folders []string) (protocompile.SearchResult, error) {
	for _, folder := range folders {
		if text, err := binrows.ReadSchemaText(filepath.Join(folder, name)); err == nil {
			return protoSource(name, text)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return protocompile.SearchResult{}, err
		}
	}
	return protocompile.SearchResult{}, fmt.Errorf("importing %q: %w; add its root folder to schema.import_paths", name, fs.ErrNotExist)
}
