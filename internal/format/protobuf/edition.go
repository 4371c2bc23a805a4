package protobuf

import (
	"regexp"
	"strings"

	"google.golang.org/protobuf/types/descriptorpb"
)

// The compiler knows editions up to 2023. Edition 2024 encodes messages in the same way, and adds
// only rules for names and for generated code. So its schemas are compiled as edition 2023.

// protoStringOrComment matches a string or a comment. The patterns below match these without capturing them,
// so that nothing inside a string or a comment is taken for code.
const protoStringOrComment = `"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|//[^\n]*|/\*(?s:.*?)\*/`

var (
	// edition2024 captures the year in the declaration of edition 2024.
	edition2024 = regexp.MustCompile(protoStringOrComment + `|\bedition\s*=\s*["'](2024)["']`)
	// only2024 captures a visibility keyword, the mark of an import for options, or an option that 2023 lacks.
	only2024 = regexp.MustCompile(protoStringOrComment +
		`|\b(export|local)\s+(?:message|enum)\s+\w+\s*\{` +
		`|\bimport\s+(option)\b` +
		`|\b(option\s+features\s*\.\s*(?:enforce_naming_style|default_symbol_visibility|\(\s*pb\.\w+\s*\)\s*\.\s*\w+)\s*=\s*\w+\s*;)`)
)

// asEdition2023 rewrites a file of edition 2024 as edition 2023, and returns any other file unchanged. It
// keeps lines and columns in place, so that error messages stay right.
func asEdition2023(text string) string {
	if !strings.Contains(text, "2024") {
		return text
	}
	rewritten := replaceCaptures(edition2024, text, func(year []byte) { copy(year, "2023") })
	if rewritten == text {
		return text
	}
	return replaceCaptures(only2024, rewritten, func(code []byte) {
		for i, c := range code {
			if c != '\n' {
				code[i] = ' '
			}
		}
	})
}

// replaceCaptures lets overwrite change each part of the text that a pattern captures.
func replaceCaptures(pattern *regexp.Regexp, text string, overwrite func([]byte)) string {
	out := []byte(text)
	for _, match := range pattern.FindAllStringSubmatchIndex(text, -1) {
		for i := 2; i < len(match); i += 2 {
			if match[i] >= 0 {
				overwrite(out[match[i]:match[i+1]])
			}
		}
	}
	return string(out)
}

// prepareDescriptor changes, in place, a descriptor that another compiler built, so that protocompile accepts
// it.
func prepareDescriptor(file *descriptorpb.FileDescriptorProto) {
	addJSONNames(file.MessageType)
	if file.GetEdition() == descriptorpb.Edition_EDITION_2024 {
		file.Edition = descriptorpb.Edition_EDITION_2023.Enum()
		if features := file.GetOptions().GetFeatures(); features != nil {
			features.EnforceNamingStyle, features.DefaultSymbolVisibility = nil, nil
		}
	}
}
