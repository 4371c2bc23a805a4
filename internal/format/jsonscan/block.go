package jsonscan

import "math/bits"

// scanner holds what one block leaves to the next. Most fields are the carry of one addition or shift.
type scanner struct {
	// escaped is 1 if the last block ended with a backslash that starts an escape.
	escaped uint64
	// inString has all bits set if the last block ended inside a string.
	inString uint64
	// afterLead is 1 if only spaces have followed the last lead.
	afterLead uint64
	// inScalar is 1 if the last block ended inside a value without quotes, and inInteger is 1 if that value
	// has been a plain unsigned integer so far.
	inScalar, inInteger uint64
	// inKey is 1 between an object's opening brace or comma, and the next colon.
	inKey uint64
	// nesting is a stack with a bit for each open bracket: 1 for an array, 0 for an object. The innermost is
	// the lowest. So nesting is zero while no array is open, and braces do not change it then.
	nesting uint64
}

// scanPortable is the kernel in plain Go.
func scanPortable(x *Index, text []byte) {
	s := scanner{afterLead: 1}
	for faults := uint64(0); faults == 0 && x.Scanned < len(text); x.Scanned += BlockSize {
		var marks, doubts uint64
		marks, doubts, faults = s.check(classify((*[BlockSize]byte)(text[x.Scanned:])))
		beforeFault := (faults - 1) &^ faults
		x.Marks = appendPositions(x.Marks, x.Scanned, marks&beforeFault)
		x.Doubts = appendPositions(x.Doubts, x.Scanned, doubts&beforeFault)
	}
}

func appendPositions(list []uint16, base int, mask uint64) []uint16 {
	for ; mask != 0; mask &= mask - 1 {
		list = append(list, uint16(base+bits.TrailingZeros64(mask)))
	}
	return list
}

// check returns the marks, the doubts and the faults of the next block. Only the first fault can be trusted.
//
// Most steps ask what comes next after certain bytes. Adding a bit to a run of ones clears the run and sets
// the bit after it, so one addition answers that for all the bytes of a block.
func (s *scanner) check(c classes) (marks, doubts, faults uint64) {
	// Strings hide all other classes, and must not hold control characters.
	escaped := s.findEscaped(c.backslashes())
	doubts = escaped &^ c.quotes
	quotes := c.quotes &^ escaped
	inString := s.findStrings(quotes)
	scalars := ^(inString | quotes | c.leads | c.brackets | c.spaces)
	leads, brackets, spaces, strings := c.leads&^inString, c.brackets&^inString, c.spaces&^inString, quotes&inString
	faults = c.controls &^ spaces

	// An item is what comes first after a lead, other than spaces.
	var items uint64
	items, s.afterLead = bits.Add64(leads|spaces, leads, s.afterLead)
	items &^= spaces

	// A scalar is beyond doubt if it has only digits, and no leading zero. The digit after a zero may be in
	// the next block, so a zero in the last byte counts as leading.
	starts := scalars &^ (scalars<<1 | s.inScalar)
	s.inScalar = scalars >> 63
	digits := c.digits &^ (starts & c.variants & (c.digits>>1 | 1<<63))
	var afterDigits uint64
	afterDigits, s.inInteger = bits.Add64(digits, starts, s.inInteger)
	doubts |= afterDigits &^ digits & scalars

	// Every key and value must be an item, and every item must be one of those or the end of an empty list.
	empty := items & brackets &^ leads
	faults |= items ^ (strings | starts | leads&brackets | empty)
	doubts |= empty

	// In an object, the first separator after the opening brace or a comma must be a colon. No other colon is
	// allowed, and the item before the colon must be a string. A subtraction borrows up to that separator.
	inArray, mismatched := s.findArrays(brackets, leads, c.variants)
	colons, separators := leads&c.variants&^brackets, leads|brackets
	keyLeads := leads &^ (colons | inArray)
	var borrowed uint64
	borrowed, s.inKey = bits.Sub64(separators&^keyLeads, keyLeads, s.inKey)
	inKey, afterKeys := borrowed&^separators, separators&^borrowed
	faults |= mismatched | (afterKeys&^empty ^ colons) | inKey&scalars

	return inKey&strings | brackets, doubts, faults
}

// findEscaped returns the bytes that a backslash escapes. In a run of backslashes, every second one starts an
// escape: those at even positions if the run starts at one, and else those at odd positions.
func (s *scanner) findEscaped(backslashes uint64) uint64 {
	const even = 0x5555555555555555
	backslashes &^= s.escaped
	evenStarts := backslashes &^ (backslashes << 1) & even
	// The addition clears the runs that start at even positions.
	escapes := backslashes & ((backslashes + evenStarts) ^ even)
	escaped := escapes<<1 | s.escaped
	s.escaped = escapes >> 63
	return escaped
}

// findStrings returns the bytes up to which the number of quotes is odd. Those are the strings, with their
// opening quotes and without their closing ones.
func (s *scanner) findStrings(quotes uint64) uint64 {
	for shift := 1; shift < BlockSize; shift *= 2 {
		quotes ^= quotes << shift
	}
	inString := quotes ^ s.inString
	s.inString = -(inString >> 63)
	return inString
}

// findArrays returns the bytes after which the innermost open bracket is an array's, and the closing brackets
// of the wrong kind. This is the only step that visits brackets one by one, and only in and around arrays.
func (s *scanner) findArrays(brackets, leads, variants uint64) (inArray, mismatched uint64) {
	if brackets&variants|s.nesting == 0 {
		return 0, 0
	}
	inArray = -(s.nesting & 1)
	for ; brackets != 0; brackets &= brackets - 1 {
		at := bits.TrailingZeros64(brackets)
		square := variants >> at & 1
		if leads>>at&1 == 1 {
			s.nesting = s.nesting<<1 | square
		} else {
			mismatched |= (s.nesting&1 ^ square) << at
			s.nesting >>= 1
		}
		inArray = inArray&(1<<at-1) | -(s.nesting&1)<<at
	}
	return inArray, mismatched
}
