//go:build !purego

#include "textflag.h"

// These shuffles close the gaps of the dashes in the first and in the last 16 bytes of a UUID.
DATA undash<>+0(SB)/8, $0x0706050403020100
DATA undash<>+8(SB)/8, $0x80800f0e0c0b0a09
DATA undash<>+16(SB)/8, $0x0706050402010080
DATA undash<>+24(SB)/8, $0x0f0e0d0c0b0a0908
GLOBL undash<>(SB), RODATA|NOPTR, $32

// REPEATED defines 32 bytes that repeat one word.
#define REPEATED(name, word) \
	DATA  name+0(SB)/8, word;  \
	DATA  name+8(SB)/8, word;  \
	DATA  name+16(SB)/8, word; \
	DATA  name+24(SB)/8, word; \
	GLOBL name(SB), RODATA|NOPTR, $32

REPEATED(digitZero<>, $0x3030303030303030)
REPEATED(lowerCase<>, $0x2020202020202020)
REPEATED(letterA<>, $0x6161616161616161)
REPEATED(five<>, $0x0505050505050505)
REPEATED(nine<>, $0x0909090909090909)
REPEATED(ten<>, $0x0a0a0a0a0a0a0a0a)
REPEATED(weights<>, $0x0110011001100110)

// func uuidDigitsAVX2(dst *[16]byte, s *[36]byte) bool
TEXT ·uuidDigitsAVX2(SB), NOSPLIT, $0-17
	MOVQ dst+0(FP), DI
	MOVQ s+8(FP), SI

	// Y0 gets the last 16 digits, and then the first 16.
	VMOVDQU     (SI), X1
	VPSHUFB     undash<>+0(SB), X1, X1
	VPINSRW     $7, 16(SI), X1, X1
	VMOVDQU     20(SI), X0
	VPSHUFB     undash<>+16(SB), X0, X0
	VPINSRB     $0, 19(SI), X0, X0
	VINSERTI128 $1, X1, Y0, Y0

	// Y1 gets each byte's distance from 0, and Y2 from a. Y3 is zero where one of those is in range.
	VPSUBB   digitZero<>(SB), Y0, Y1
	VPOR     lowerCase<>(SB), Y0, Y2
	VPSUBB   letterA<>(SB), Y2, Y2
	VPSUBUSB nine<>(SB), Y1, Y3
	VPSUBUSB five<>(SB), Y2, Y4
	VPMINUB  Y3, Y4, Y3
	VPTEST   Y3, Y3
	SETEQ    ret+16(FP)

	// A digit's value is the lesser of its two readings. Each pair of digits then makes a byte.
	VPADDB       ten<>(SB), Y2, Y2
	VPMINUB      Y1, Y2, Y0
	VPMADDUBSW   weights<>(SB), Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPACKUSWB    X1, X0, X0
	VMOVDQU      X0, (DI)
	VZEROUPPER
	RET
