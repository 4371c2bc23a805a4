package jsonscan

// classes holds a mask for each class of bytes in a block. The first byte is the lowest bit.
//
// Extracting a mask from a vector is the slowest step of a scan, so the rarer classes have no masks of their
// own. They are told apart by variants.
type classes struct {
	quotes uint64
	// leads marks what an item follows: a comma, a colon or an opening bracket.
	leads    uint64
	brackets uint64
	digits   uint64
	// variants marks the colon among the leads, the square ones among the brackets, and the zero among the
	// digits. It also marks the backslash, which is in none of those.
	variants uint64
	spaces   uint64
	// controls marks the bytes below 0x20, of which three are also spaces.
	controls uint64
}

// backslashes returns the variants that are in no other class.
func (c *classes) backslashes() uint64 { return c.variants &^ (c.leads | c.brackets | c.digits) }

// classBits holds, for each byte, one bit for each field of [classes], in the order of the fields.
var classBits = func() (table [256]uint8) {
	members := []string{`"`, ",:[{", "[]{}", "0123456789", `:[]0\`, " \t\n\r"}
	for class, chars := range members {
		for _, c := range chars {
			table[c] |= 1 << class
		}
	}
	for c := range ' ' {
		table[c] |= 1 << len(members)
	}
	return table
}()

// classify returns the classes of the bytes in a block.
func classify(block *[BlockSize]byte) (c classes) {
	for i := 0; i < BlockSize; i += 8 {
		b := (*[8]byte)(block[i:])
		w := uint64(classBits[b[0]]) | uint64(classBits[b[1]])<<8 | uint64(classBits[b[2]])<<16 | uint64(classBits[b[3]])<<24 |
			uint64(classBits[b[4]])<<32 | uint64(classBits[b[5]])<<40 | uint64(classBits[b[6]])<<48 | uint64(classBits[b[7]])<<56
		c.quotes = shiftIn(c.quotes, w)
		c.leads = shiftIn(c.leads, w>>1)
		c.brackets = shiftIn(c.brackets, w>>2)
		c.digits = shiftIn(c.digits, w>>3)
		c.variants = shiftIn(c.variants, w>>4)
		c.spaces = shiftIn(c.spaces, w>>5)
		c.controls = shiftIn(c.controls, w>>6)
	}
	return c
}

// shiftIn moves mask down by eight bits, and fills its top with the lowest bit of each byte of w. One
// multiplication gathers those bits.
func shiftIn(mask, w uint64) uint64 {
	return mask>>8 | (w&0x0101010101010101*0x0102040810204080)&(0xff<<56)
}
