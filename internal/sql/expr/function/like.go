package function

import (
	"bytes"
	"unicode"
	"unicode/utf8"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

var errLoneBackslash = fault.New(fault.BadArguments, `the LIKE pattern ends in a lone backslash: write \\\\ in SQL to match one`)

// likePattern is a LIKE pattern, as pieces of literal text with the wildcards before each.
type likePattern struct {
	text   []byte
	pieces []likePiece
}

type likePiece struct {
	gap        bool // A % comes before it.
	skip       int  // So many _ do.
	start, end int  // Of its text, which only the last piece may lack.
}

func (p *likePattern) compile(pattern []byte) error {
	if len(pattern) > maxPatternBytes {
		return errPatternTooLong
	}
	p.text, p.pieces = p.text[:0], p.pieces[:0]
	var piece likePiece
	for i := 0; i < len(pattern); i++ {
		c := pattern[i]
		if c == '%' || c == '_' {
			if piece.end > piece.start {
				p.pieces, piece = append(p.pieces, piece), likePiece{start: piece.end, end: piece.end}
			}
			piece.gap, piece.skip = piece.gap || c == '%', piece.skip+int(kernel.Bit(c == '_'))
			continue
		}
		if c == '\\' && i+1 == len(pattern) {
			return errLoneBackslash
		} else if c == '\\' && bytes.IndexByte([]byte(`%_\`), pattern[i+1]) >= 0 {
			i++
		}
		p.text, piece.end = append(p.text, pattern[i]), piece.end+1
	}
	p.pieces = append(p.pieces, piece)
	return nil
}

// matches takes each piece as early as it can. On a mismatch only the latest gap needs to
// grow, so the work is at most the product of the two lengths.
func (p *likePattern) matches(s []byte) bool {
	gapPiece, gapFrom := -1, 0 // Where to try again.
	for i, at := 0, 0; ; {
		piece := p.pieces[i]
		start := p.find(piece, s, at, i == len(p.pieces)-1)
		switch {
		case start >= 0 && i == len(p.pieces)-1:
			return true
		case start >= 0:
			if piece.gap {
				gapPiece, gapFrom = i, start+1
			}
			i, at = i+1, start+piece.end-piece.start
		case piece.gap || gapPiece < 0:
			return false
		default:
			piece = p.pieces[gapPiece]
			found := bytes.Index(s[gapFrom:], p.text[piece.start:piece.end])
			if found < 0 {
				return false
			}
			i, at, gapFrom = gapPiece+1, gapFrom+found+piece.end-piece.start, gapFrom+found+1
		}
	}
}

// find returns where a piece's text starts if its wildcards start at a position, or -1. The last must end the string.
func (p *likePattern) find(piece likePiece, s []byte, at int, last bool) int {
	for range piece.skip {
		if at == len(s) {
			return -1
		}
		_, size := utf8.DecodeRune(s[at:])
		at += size
	}
	rest, want := s[at:], p.text[piece.start:piece.end]
	switch {
	case piece.gap && !last:
		if found := bytes.Index(rest, want); found >= 0 {
			return at + found
		}
	case last && bytes.HasSuffix(rest, want) && (piece.gap || len(rest) == len(want)), !last && bytes.HasPrefix(rest, want):
		return at
	}
	return -1
}

// liker is a frame's memory for LIKE.
type liker struct {
	pattern likePattern
	folded  []byte
}

func (l *liker) fold(s []byte, ignoreCase bool) []byte {
	if !ignoreCase {
		return s
	}
	l.folded = appendLowerUTF8(l.folded[:0], s)
	return l.folded
}

var appendLowerUTF8 = mappingRunes(unicode.ToLower)

func liking(ignoreCase, want bool) binder {
	return func(args []arg) (*bound, error) {
		var fixed *liker
		if args[1].Const != nil {
			fixed = new(liker)
			if err := fixed.pattern.compile(fixed.fold(args[1].Const.Bytes(0), ignoreCase)); err != nil {
				return nil, err
			}
		}
		return returns(column.UInt8, kernel.EachRow(func(f *frame, row int) error {
			l := kernel.State[liker](f)
			pattern := &l.pattern
			if fixed != nil {
				pattern = &fixed.pattern
			} else if err := pattern.compile(l.fold(f.Args[1].Bytes(row), ignoreCase)); err != nil {
				return err
			}
			f.Out.AppendWord(kernel.Bit(pattern.matches(l.fold(f.Args[0].Bytes(row), ignoreCase)) == want))
			return nil
		}))(args)
	}
}
