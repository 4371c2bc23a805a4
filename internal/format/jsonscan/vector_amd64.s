//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// This file repeats scanner.check of block.go, which explains each step and has the same
// names. ANDNQ a, b, c sets c to a &^ b.

#define TEXT_BASE SI
#define OFFSET    DI
#define MARK_END  R14
#define DOUBT_END R15

// These registers receive the classes of a block. FAULTS starts as the bytes that are not
// controls. A register gets a second name when its first value is no longer needed.
#define QUOTES   R8
#define VARIANTS R9
#define LEADS    R10
#define BRACKETS R11
#define DIGITS   R12
#define SPACES   R13
#define FAULTS   BX
#define SCALARS  DX
#define MARKS    R8
#define COLONS   R9
#define DOUBTS   R12
#define ITEMS    R13

// The frame holds the fields of scanner, and a few values that have no register.
#define ESCAPED       0(SP)
#define IN_STRING     8(SP)
#define IN_SCALAR     16(SP)
#define NESTING       24(SP)
#define AFTER_LEAD    32(SP)
#define IN_INTEGER    33(SP)
#define IN_KEY        34(SP)
#define ESCAPE_DOUBTS 40(SP)
#define END           48(SP)
#define SAVED_DX      56(SP)
#define SAVED_R8      64(SP)
#define SAVED_R13     72(SP)

// CARRIED runs an addition or a subtraction whose carry is kept between blocks. The byte at
// carry is 0 for a carry and 1 for none, so that one comparison restores the flag.
#define CARRIED(op, from, to, carry) \
	CMPB  carry, $1; \
	op    from, to;  \
	SETCC carry

// SPLAT fills register y, whose low half is x, with one byte.
#define SPLAT(value, x, y) \
	MOVL         value, AX; \
	VMOVD        AX, x;     \
	VPBROADCASTB x, y

// GATHER collects the top bits of the 64 bytes in Y4 and Y5.
#define GATHER(mask) \
	VPMOVMSKB Y4, mask; \
	VPMOVMSKB Y5, AX;   \
	SHLQ      $32, AX;  \
	ORQ       AX, mask

// MEMBERS marks the bytes of low and high that are in one of byteSets.
#define MEMBERS(set, low, high, mask) \
	VPSHUFB  low, set, Y4;  \
	VPSHUFB  high, set, Y5; \
	VPCMPEQB low, Y4, Y4;   \
	VPCMPEQB high, Y5, Y5;  \
	GATHER(mask)

#define MEMBERS512(set, bytes, mask) \
	VPSHUFB  bytes, set, Z4; \
	VPCMPEQB bytes, Z4, K1;  \
	KMOVQ    K1, mask

// POSITION stores the position of the lowest bit of mask, and clears that bit.
#define POSITION(mask, to) \
	TZCNTQ mask, AX;   \
	ADDL   OFFSET, AX; \
	MOVW   AX, to;     \
	BLSRQ  mask, mask

// func scanVector(x *Index, text []byte, avx512 bool)
TEXT ·scanVector(SB), NOSPLIT, $80-33
	LEAQ           ·byteSets(SB), CX
	VPCMPEQB       X7, X7, X7
	CMPB           avx512+32(FP), $0
	JNE            constants512
	VBROADCASTI128 0(CX), Y8
	VBROADCASTI128 16(CX), Y9
	VBROADCASTI128 32(CX), Y10
	VBROADCASTI128 48(CX), Y11
	VBROADCASTI128 64(CX), Y12
	SPLAT($0x22, X13, Y13)
	SPLAT($0x20, X14, Y14)
	SPLAT($0x60, X6, Y6)

start:
	MOVQ x+0(FP), AX
	MOVQ Index_Marks(AX), MARK_END
	MOVQ Index_Doubts(AX), DOUBT_END
	MOVQ text_base+8(FP), TEXT_BASE
	MOVQ text_len+16(FP), AX
	MOVQ AX, END
	XORL OFFSET, OFFSET
	MOVQ OFFSET, ESCAPED
	MOVQ OFFSET, IN_STRING
	MOVQ OFFSET, IN_SCALAR
	MOVQ OFFSET, NESTING
	MOVB $0, AFTER_LEAD
	MOVB $1, IN_INTEGER
	MOVB $1, IN_KEY
	PCALIGN $32

block:
	// Setting bit 5 turns square brackets into braces. It also turns four controls into leads or
	// brackets, which does no harm: outside a string, those controls are faults.
	CMPB     avx512+32(FP), $0
	JNE      classify512
	VMOVDQU  (TEXT_BASE)(OFFSET*1), Y0
	VMOVDQU  32(TEXT_BASE)(OFFSET*1), Y1
	VPCMPEQB Y0, Y13, Y4
	VPCMPEQB Y1, Y13, Y5
	GATHER(QUOTES)
	VPOR     Y0, Y14, Y2
	VPOR     Y1, Y14, Y3
	MEMBERS(Y8, Y2, Y3, LEADS)
	MEMBERS(Y9, Y2, Y3, BRACKETS)
	MEMBERS(Y10, Y0, Y1, DIGITS)
	MEMBERS(Y11, Y0, Y1, VARIANTS)
	MEMBERS(Y12, Y0, Y1, SPACES)
	VPADDUSB Y0, Y6, Y4
	VPADDUSB Y1, Y6, Y5
	GATHER(FAULTS)

classified:
	// AX gets the backslashes. Most blocks have none, and CX is zero for them.
	MOVQ  LEADS, DX
	ORQ   BRACKETS, DX
	ANDNQ VARIANTS, DX, AX
	ANDNQ AX, DIGITS, AX
	MOVQ  ESCAPED, CX
	ORQ   AX, CX
	JNZ   findEscaped

findStrings:
	// AX gets inString. A carry-less multiplication by all ones sums the quotes up to each byte.
	MOVQ       CX, ESCAPE_DOUBTS
	VMOVQ      QUOTES, X4
	VPCLMULQDQ $0, X7, X4, X4
	VMOVQ      X4, AX
	XORQ       IN_STRING, AX
	MOVQ       AX, CX
	SARQ       $63, CX
	MOVQ       CX, IN_STRING
	ORQ        QUOTES, DX
	ORQ        SPACES, DX
	ORQ        AX, DX
	NOTQ       SCALARS
	ANDNQ      LEADS, AX, LEADS
	ANDNQ      BRACKETS, AX, BRACKETS
	ANDNQ      SPACES, AX, SPACES
	ANDQ       AX, QUOTES
	ORQ        SPACES, FAULTS
	NOTQ       FAULTS

	// These steps find the items.
	LEAQ  (LEADS)(SPACES*1), AX
	CARRIED(ADCQ, LEADS, AX, AFTER_LEAD)
	ANDNQ AX, SPACES, ITEMS

	// AX gets the starts of the scalars, and DOUBTS those that are not plain integers.
	MOVQ  IN_SCALAR, AX
	LEAQ  (AX)(SCALARS*2), AX
	ANDNQ SCALARS, AX, AX
	MOVQ  SCALARS, CX
	SHRQ  $63, CX
	MOVQ  CX, IN_SCALAR
	MOVQ  DIGITS, CX
	ORQ   $1, CX
	RORQ  $1, CX
	ANDQ  VARIANTS, CX
	ANDQ  AX, CX
	ANDNQ DIGITS, CX, DIGITS
	MOVQ  DIGITS, CX
	CARRIED(ADCQ, AX, CX, IN_INTEGER)
	ANDNQ CX, DIGITS, DOUBTS
	ANDQ  SCALARS, DOUBTS
	ORQ   ESCAPE_DOUBTS, DOUBTS

	// The items are compared with the keys and values. Only the ends of empty lists stay in ITEMS.
	MOVQ LEADS, CX
	ANDQ BRACKETS, CX
	ORQ  QUOTES, AX
	ORQ  CX, AX
	XORQ ITEMS, AX
	XORQ BRACKETS, CX
	ANDQ CX, ITEMS
	XORQ ITEMS, AX
	ORQ  AX, FAULTS
	ORQ  ITEMS, DOUBTS

	// AX gets inArray, which is zero if the block needs no visit to its brackets.
	MOVQ VARIANTS, AX
	ANDQ BRACKETS, AX
	ORQ  NESTING, AX
	JNZ  findArrays

findKeys:
	// AX gets keyLeads and then afterKeys, LEADS gets the separators, and CX gets inKey.
	ANDQ  LEADS, VARIANTS
	ANDNQ VARIANTS, BRACKETS, COLONS
	ORQ   COLONS, AX
	ANDNQ LEADS, AX, AX
	ORQ   BRACKETS, LEADS
	ANDNQ LEADS, AX, CX
	CARRIED(SBBQ, AX, CX, IN_KEY)
	ANDNQ LEADS, CX, AX
	ANDNQ CX, LEADS, CX
	ANDNQ AX, ITEMS, AX
	XORQ  COLONS, AX
	ORQ   AX, FAULTS
	ANDQ  CX, QUOTES
	ORQ   BRACKETS, MARKS
	ANDQ  CX, SCALARS
	ORQ   SCALARS, FAULTS
	JNZ   fault

positions:
	// A loop over the bits would end in a mispredicted branch. So the usual number of positions is
	// always stored, and the list grows only by those that exist. Its capacity has room for
	// the others: see spare.
	MOVQ    MARK_END, DX
	POPCNTQ MARKS, CX
	LEAQ    (MARK_END)(CX*2), MARK_END

moreMarks:
	POSITION(MARKS, 0(DX))
	POSITION(MARKS, 2(DX))
	POSITION(MARKS, 4(DX))
	POSITION(MARKS, 6(DX))
	POSITION(MARKS, 8(DX))
	POSITION(MARKS, 10(DX))
	LEAQ 12(DX), DX
	JNZ  moreMarks

	MOVQ    DOUBT_END, DX
	POPCNTQ DOUBTS, CX
	LEAQ    (DOUBT_END)(CX*2), DOUBT_END

moreDoubts:
	POSITION(DOUBTS, 0(DX))
	POSITION(DOUBTS, 2(DX))
	LEAQ 4(DX), DX
	JNZ  moreDoubts

	ADDQ $const_BlockSize, OFFSET
	CMPQ OFFSET, END
	JB   block

	// The length of a slice follows its pointer.
	MOVQ x+0(FP), AX
	SUBQ Index_Marks(AX), MARK_END
	SHRQ $1, MARK_END
	MOVQ MARK_END, (Index_Marks+8)(AX)
	SUBQ Index_Doubts(AX), DOUBT_END
	SHRQ $1, DOUBT_END
	MOVQ DOUBT_END, (Index_Doubts+8)(AX)
	MOVQ OFFSET, Index_Scanned(AX)
	VZEROUPPER
	RET

fault:
	// This block is the last, and only what precedes the fault is kept.
	LEAQ  -1(FAULTS), AX
	ANDNQ AX, FAULTS, AX
	ANDQ  AX, MARKS
	ANDQ  AX, DOUBTS
	MOVQ  OFFSET, END
	JMP   positions

findEscaped:
	// AX gets the backslashes that start escapes, and CX the escaped bytes and then their doubts.
	MOVQ  DX, SAVED_DX
	MOVQ  ESCAPED, CX
	ANDNQ AX, CX, AX
	LEAQ  (AX)(AX*1), CX
	ANDNQ AX, CX, CX
	MOVQ  $0x5555555555555555, DX
	ANDQ  DX, CX
	ADDQ  AX, CX
	XORQ  DX, CX
	ANDQ  CX, AX
	MOVQ  ESCAPED, CX
	LEAQ  (CX)(AX*2), DX
	SHRQ  $63, AX
	MOVQ  AX, ESCAPED
	ANDNQ DX, QUOTES, CX
	ANDNQ QUOTES, DX, QUOTES
	MOVQ  SAVED_DX, DX
	JMP   findStrings

findArrays:
	// DX holds the nesting, R13 the brackets that are left, and CX the position of the first of them.
	MOVQ  DX, SAVED_DX
	MOVQ  R8, SAVED_R8
	MOVQ  R13, SAVED_R13
	MOVQ  NESTING, DX
	BTQ   $0, DX
	SBBQ  AX, AX
	MOVQ  BRACKETS, R13
	TESTQ R13, R13
	JZ    arraysFound

bracket:
	TZCNTQ R13, CX
	SHRXQ  CX, VARIANTS, R8
	ANDQ   $1, R8
	BTQ    CX, LEADS
	JCC    closing
	LEAQ   (R8)(DX*2), DX
	JMP    nested

closing:
	XORQ  DX, R8
	ANDQ  $1, R8
	SHLXQ CX, R8, R8
	ORQ   R8, FAULTS
	SHRQ  $1, DX

nested:
	BZHIQ CX, AX, AX
	BTQ   $0, DX
	SBBQ  R8, R8
	SHLXQ CX, R8, R8
	ORQ   R8, AX
	BLSRQ R13, R13
	JNZ   bracket

arraysFound:
	MOVQ DX, NESTING
	MOVQ SAVED_DX, DX
	MOVQ SAVED_R8, R8
	MOVQ SAVED_R13, R13
	JMP  findKeys

constants512:
	VBROADCASTI32X4 0(CX), Z8
	VBROADCASTI32X4 16(CX), Z9
	VBROADCASTI32X4 32(CX), Z10
	VBROADCASTI32X4 48(CX), Z11
	VBROADCASTI32X4 64(CX), Z12
	SPLAT($0x22, X13, Z13)
	SPLAT($0x20, X14, Z14)
	SPLAT($0x60, X6, Z6)
	JMP             start

classify512:
	VMOVDQU64 (TEXT_BASE)(OFFSET*1), Z0
	VPCMPEQB  Z0, Z13, K1
	KMOVQ     K1, QUOTES
	VPORQ     Z0, Z14, Z2
	MEMBERS512(Z8, Z2, LEADS)
	MEMBERS512(Z9, Z2, BRACKETS)
	MEMBERS512(Z10, Z0, DIGITS)
	MEMBERS512(Z11, Z0, VARIANTS)
	MEMBERS512(Z12, Z0, SPACES)
	VPADDUSB  Z0, Z6, Z4
	VPMOVB2M  Z4, K1
	KMOVQ     K1, FAULTS
	JMP       classified

// STOPS stores the stops among 32 bytes. Flipping bit 1 moves the quote next to the controls, so
// that one saturating subtraction leaves zero for both.
#define STOPS(from, to) \
	VMOVDQU   from, Y0;   \
	VPXOR     Y0, Y4, Y1; \
	VPSUBUSB  Y5, Y1, Y1; \
	VPXOR     Y0, Y6, Y0; \
	VPMINUB   Y0, Y1, Y0; \
	VPCMPEQB  Y0, Y7, Y0; \
	VPMOVMSKB Y0, AX;     \
	MOVL      AX, to

// func markStopsAVX2(stops, text []byte)
TEXT ·markStopsAVX2(SB), NOSPLIT, $0-48
	MOVQ  stops_base+0(FP), DI
	MOVQ  text_base+24(FP), SI
	MOVQ  text_len+32(FP), CX
	SPLAT($0x02, X4, Y4)
	SPLAT($0x20, X5, Y5)
	SPLAT($0x5c, X6, Y6)
	VPXOR Y7, Y7, Y7

block:
	STOPS(0(SI), 0(DI))
	STOPS(32(SI), 4(DI))
	ADDQ $const_BlockSize, SI
	ADDQ $8, DI
	SUBQ $const_BlockSize, CX
	JNZ  block
	VZEROUPPER
	RET
