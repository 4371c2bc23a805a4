package csvrows

import (
	"fmt"
	"strings"
	"unicode/utf8"

	charsets "golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
)

// findCharset returns the charset with the given name. It returns nil for UTF-8, which needs no conversion.
func findCharset(name string) (charsets.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	charset, err := htmlindex.Get(name)
	if err != nil || charset == charsets.Replacement {
		charset, _ = ianaindex.IANA.Encoding(name)
	}
	if charset == nil {
		// People also write names with extra separators, such as latin-1.
		charset, _ = htmlindex.Get(strings.NewReplacer("-", "", "_", "").Replace(name))
	}
	switch charset {
	case nil, charsets.Replacement:
		return nil, fmt.Errorf("unknown encoding %q; use a name such as utf-8, windows-1252, iso-8859-2, shift_jis or cp850", name)
	case unicode.UTF8:
		return nil, nil
	}
	return charset, nil
}

// readsAlike reports whether text means the same in every charset: it is ASCII, and has no escape or zero
// bytes.
func readsAlike(text []byte) bool {
	for _, c := range text {
		if c >= utf8.RuneSelf || c == 0x1b || c == 0 {
			return false
		}
	}
	return true
}
