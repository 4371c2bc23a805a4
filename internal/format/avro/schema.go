package avro

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/twmb/avro"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/registry"
)

// avroForm says how a value is encoded in a record.
type avroForm uint8

const (
	avroNull avroForm = iota
	avroBool
	avroVarint
	avroFloat
	avroDouble
	avroBytes
	avroFixed
	// avroScaled is Debezium's VariableScaleDecimal: a record of a scale and a decimal's bytes.
	avroScaled
	// avroBigDecimal is a bytes value that holds a decimal's bytes and then its scale.
	avroBigDecimal
	avroRecord
	avroArray
	avroMap
	avroUnion
)

// avroType is one type in a compiled schema. The types may form cycles, because a record may refer to itself.
type avroType struct {
	binrows.LogicalType
	form avroForm
	// size is the length in bytes of a fixed.
	size int
	// parts holds a record's fields, a union's branches, or the one type of an array's or a map's values.
	parts []*avroType
	// names holds the names of a record's fields.
	names []binrows.SchemaNames
	// keys holds the name of each field as a JSON key, with its colon.
	keys [][]byte

	// fingerprint is set only on the root type. It identifies the schema in the single-object encoding.
	fingerprint uint64
}

func (t *avroType) Format() string { return "avro" }

func (t *avroType) Pick(rest []byte) (binrows.MessageType, []byte, error) { return t, rest, nil }

// File returns the schemas of a pipeline whose messages were all written with the schema in one file.
func File(path string, framing binrows.Framing) (*binrows.Schemas, error) {
	source, err := binrows.ReadSchemaText(path)
	if err != nil {
		return nil, err
	}
	t, err := compileAvro([]registry.Source{{Text: source}})
	if err != nil {
		return nil, fmt.Errorf("%s is not an Avro schema: %w; correct it, or name an .avsc file", path, err)
	}
	return &binrows.Schemas{Format: "avro", File: t, Framing: framing, Only: t, Fingerprint: t.fingerprint, Compilers: binrows.Compilers{"avro": Compile}}, nil
}

// Compile compiles a schema from a registry.
func Compile(s *registry.Schema) (binrows.WriterSchema, error) {
	return compileAvro(append(s.References, registry.Source{Text: s.Text}))
}

// compileAvro compiles schemas in order, and returns the last. Each schema may refer to the types of those
// before it.
func compileAvro(sources []registry.Source) (t *avroType, err error) {
	var cache avro.SchemaCache
	named := avroNames{}
	for _, source := range sources {
		text, err := asWriterSchema(source.Text)
		if err != nil {
			return nil, err
		}
		schema, err := cache.Parse(text, avro.WithLaxNames(func(string) error { return nil }))
		if err != nil {
			return nil, err
		}
		root := schema.Root()
		if t, err = named.compile(root, ""); err != nil {
			return nil, err
		}
		rabin := avro.NewRabin()
		schema.Fingerprint(rabin)
		t.fingerprint = rabin.Sum64()
	}
	return t, nil
}

// asWriterSchema removes the parts of a schema that the Avro library would refuse, but a reader must accept.
// Registries hold many schemas whose defaults do not fit their types, and the specification says to read an
// invalid decimal as bytes.
func asWriterSchema(text string) (string, error) {
	var tree any
	if err := json.Unmarshal([]byte(text), &tree); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			err = fmt.Errorf("line %d: %w", 1+strings.Count(text[:min(int(syntax.Offset), len(text))], "\n"), err)
		}
		return "", err
	}
	dropRefused(tree)
	out, err := json.Marshal(tree)
	return string(out), err
}

// dropRefused removes every default and every invalid decimal annotation from a schema's JSON tree.
func dropRefused(node any) {
	switch node := node.(type) {
	case []any:
		for _, item := range node {
			dropRefused(item)
		}
	case map[string]any:
		delete(node, "default")
		isBinary := node["type"] == "bytes" || node["type"] == "fixed"
		if isBinary && node["logicalType"] == "decimal" && !isValidDecimal(node) {
			delete(node, "logicalType")
			delete(node, "precision")
			delete(node, "scale")
		}
		for _, value := range node {
			dropRefused(value)
		}
	}
}

func isValidDecimal(node map[string]any) bool {
	precision, _ := node["precision"].(float64)
	scale, isNumber := node["scale"].(float64)
	if !isNumber && node["scale"] != nil {
		return false
	}
	if size, ok := node["size"].(float64); ok && precision > math.Floor((8*size-1)*math.Log10(2)) {
		// A fixed of this size cannot hold that many digits.
		return false
	}
	return precision == math.Trunc(precision) && scale == math.Trunc(scale) && precision > 0 && scale >= 0 && scale <= precision
}

// avroNames holds the named types by their full names.
type avroNames map[string]*avroType

// compile compiles a type and the types inside it. The namespace applies to names that have none.
func (named avroNames) compile(n *avro.SchemaNode, namespace string) (*avroType, error) {
	t := &avroType{}
	var parts []*avro.SchemaNode
	switch n.Type {
	case "record", "error":
		t.form, namespace = avroRecord, named.define(n, t)
		for i, f := range n.Fields {
			parts = append(parts, &n.Fields[i].Type)
			t.names = append(t.names, append(binrows.SchemaNames{f.Name}, f.Aliases...))
			t.keys = append(t.keys, append(binrows.AppendJSONString(nil, []byte(f.Name)), ':'))
		}
	case "union":
		t.form = avroUnion
		for i := range n.Branches {
			parts = append(parts, &n.Branches[i])
		}
	case "array":
		t.form, parts = avroArray, append(parts, n.Items)
	case "map":
		t.form, parts = avroMap, append(parts, n.Values)
	default:
		return named.compileScalar(n, namespace)
	}
	for _, part := range parts {
		compiled, err := named.compile(part, namespace)
		if err != nil {
			return nil, err
		}
		t.parts = append(t.parts, compiled)
	}
	if isVariableScale(n, t) {
		t.form, t.Kind = avroScaled, binrows.DecimalDatum
	}
	return t, nil
}

func isVariableScale(n *avro.SchemaNode, t *avroType) bool {
	const name = "io.debezium.data.VariableScaleDecimal"
	return t.form == avroRecord && (n.Props["connect.name"] == name || avroFullName(n) == name) &&
		len(t.parts) == 2 && t.parts[0].form == avroVarint && t.parts[1].form == avroBytes
}

func avroFullName(n *avro.SchemaNode) string {
	if strings.Contains(n.Name, ".") || n.Namespace == "" {
		return n.Name
	}
	return n.Namespace + "." + n.Name
}

// define registers t under its full name, and returns the namespace that it gives to the types inside it.
func (named avroNames) define(n *avro.SchemaNode, t *avroType) string {
	name := avroFullName(n)
	named[name] = t
	return name[:max(0, strings.LastIndexByte(name, '.'))]
}

// compileScalar compiles a scalar type, or resolves a reference to a named type.
func (named avroNames) compileScalar(n *avro.SchemaNode, namespace string) (*avroType, error) {
	t := &avroType{}
	switch n.Type {
	case "null":
		t.form, t.Kind = avroNull, binrows.NullDatum
	case "boolean":
		t.form, t.Kind = avroBool, binrows.BoolDatum
	case "float":
		t.form, t.Kind = avroFloat, binrows.FloatDatum
	case "double":
		t.form, t.Kind = avroDouble, binrows.DoubleDatum
	case "int", "long":
		t.form, t.LogicalType = avroVarint, avroInteger(n)
	case "string":
		t.form, t.LogicalType = avroBytes, binrows.LogicalType{Kind: binrows.StringDatum, Source: avroSource(n)}
	case "bytes":
		t.form, t.LogicalType = avroBytes, avroBinary(n)
		if n.LogicalType == "big-decimal" {
			t.form, t.Kind = avroBigDecimal, binrows.DecimalDatum
		}
	case "fixed":
		t.form, t.LogicalType, t.size = avroFixed, avroBinary(n), n.Size
		named.define(n, t)
	case "enum":
		t.form, t.Kind, t.Symbols = avroVarint, binrows.EnumDatum, map[uint64][]byte{}
		for i, symbol := range n.Symbols {
			t.Symbols[uint64(i)] = []byte(symbol)
		}
		named.define(n, t)
	default:
		t = cmp.Or(named[namespace+"."+n.Type], named[strings.TrimPrefix(n.Type, ".")])
		if t == nil {
			return nil, fmt.Errorf("the type %q is used before it is defined", n.Type)
		}
	}
	return t, nil
}

// avroInteger returns the logical type of an int or a long.
func avroInteger(n *avro.SchemaNode) binrows.LogicalType {
	name, _ := n.Props["connect.name"].(string)
	if m, ok := binrows.ConnectTimes[name]; ok {
		return m
	}
	family, unit, _ := strings.Cut(n.LogicalType, "timestamp-")
	scale := map[string]int{"millis": 3, "micros": 6, "nanos": 9}[unit]
	switch {
	case n.LogicalType == "date":
		return binrows.LogicalType{Kind: binrows.DateDatum}
	case scale > 0 && family == "":
		return binrows.LogicalType{Kind: binrows.InstantDatum, Scale: scale}
	case scale > 0 && family == "local-":
		return binrows.LogicalType{Kind: binrows.WallDatum, Scale: scale}
	}
	return binrows.LogicalType{Kind: binrows.SignedDatum, Source: avroSource(n)}
}

// avroBinary returns the logical type of a bytes or a fixed.
func avroBinary(n *avro.SchemaNode) binrows.LogicalType {
	switch {
	case n.LogicalType == "decimal" && n.Precision > 0:
		return binrows.LogicalType{Kind: binrows.DecimalDatum, Scale: n.Scale}
	case n.LogicalType == "uuid" && n.Type == "fixed" && n.Size == 16:
		return binrows.LogicalType{Kind: binrows.UUIDDatum}
	}
	return binrows.LogicalType{Kind: binrows.BytesDatum, Source: avroSource(n)}
}

// avroSource returns the source type that follows from the properties which Kafka Connect's converter adds to
// a type.
func avroSource(n *avro.SchemaNode) binrows.SourceType {
	name, _ := n.Props["connect.name"].(string)
	parameters, _ := n.Props["connect.parameters"].(map[string]any)
	columnType, _ := parameters[binrows.ColumnTypeParameter].(string)
	return binrows.ConnectSource(name, columnType)
}
