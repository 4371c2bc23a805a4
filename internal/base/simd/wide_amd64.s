//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// In every function that takes n, n is a positive multiple of 8. AX counts the words
// that are done.
//
// SPLAT copies a 64-bit value into all four lanes of register y, whose low half is x.

#define SPLAT(value, x, y) \
	MOVQ         value, DX; \
	VMOVQ        DX, x;     \
	VPBROADCASTQ x, y

// NEXT advances AX by a number of words, and jumps back to label until AX reaches CX.
#define NEXT(words, label) \
	ADDQ $words, AX; \
	CMPQ AX, CX;     \
	JB   label

// LOWER sets each lane of bound to the lesser of bound and value. RAISE sets it to the
// greater.
#define LOWER(value, bound, scratch) \
	VPCMPGTQ  value, bound, scratch; \
	VBLENDVPD scratch, value, bound, bound

#define RAISE(value, bound, scratch) \
	VPCMPGTQ  bound, value, scratch; \
	VBLENDVPD scratch, value, bound, bound

// AVX2 cannot convert between int64 and float64. But for an integer under 2^51 in size, adding
// it to the bits of 1.5 * 2^52 is the same as adding it to that float.
#define MAGIC $0x4338000000000000
#define EXPONENT $0xfff0000000000000

TEXT ·fillAVX2(SB), NOSPLIT, $0-24
	MOVQ words+0(FP), DI
	MOVQ n+8(FP), CX
	SPLAT(word+16(FP), X0, Y0)
	XORQ AX, AX

loop:
	VMOVDQU Y0, (DI)(AX*8)
	VMOVDQU Y0, 32(DI)(AX*8)
	NEXT(8, loop)
	VZEROUPPER
	RET

TEXT ·sumAVX2(SB), NOSPLIT, $0-32
	MOVQ  words+0(FP), SI
	MOVQ  n+8(FP), CX
	SPLAT(mask+16(FP), X0, Y0)
	VPXOR Y1, Y1, Y1
	XORQ  AX, AX

loop:
	VPAND  (SI)(AX*8), Y0, Y2
	VPAND  32(SI)(AX*8), Y0, Y3
	VPADDQ Y2, Y3, Y2
	VPADDQ Y2, Y1, Y1
	NEXT(8, loop)

	VEXTRACTI128 $1, Y1, X2
	VPADDQ       X2, X1, X1
	VPSHUFD      $0x4e, X1, X2
	VPADDQ       X2, X1, X1
	VMOVQ        X1, AX
	MOVQ         AX, ret+24(FP)
	VZEROUPPER
	RET

TEXT ·runAVX2(SB), NOSPLIT, $0-24
	MOVQ         words+0(FP), SI
	MOVQ         n+8(FP), CX
	VPBROADCASTQ (SI), Y0
	XORQ         AX, AX

loop:
	VPXOR  (SI)(AX*8), Y0, Y1
	VPXOR  32(SI)(AX*8), Y0, Y2
	VPOR   Y1, Y2, Y1
	VPTEST Y1, Y1
	JNZ    done
	NEXT(8, loop)

done:
	MOVQ AX, ret+16(FP)
	VZEROUPPER
	RET

TEXT ·run32AVX2(SB), NOSPLIT, $0-24
	MOVQ         words+0(FP), SI
	MOVQ         n+8(FP), CX
	VPBROADCASTD (SI), Y0
	XORQ         AX, AX

loop:
	VPXOR  (SI)(AX*4), Y0, Y1
	VPTEST Y1, Y1
	JNZ    done
	NEXT(8, loop)

done:
	MOVQ AX, ret+16(FP)
	VZEROUPPER
	RET

TEXT ·extremesAVX2(SB), NOSPLIT, $0-40
	MOVQ    words+0(FP), SI
	MOVQ    n+8(FP), CX
	SPLAT(flip+16(FP), X0, Y0)
	// Y1 and Y2 hold two sets of minima, and Y3 and Y4 two sets of maxima, so that the
	// comparisons do not wait for each other.
	VPXOR   (SI), Y0, Y1
	VMOVDQA Y1, Y2
	VMOVDQA Y1, Y3
	VMOVDQA Y1, Y4
	XORQ    AX, AX

loop:
	VPXOR (SI)(AX*8), Y0, Y5
	VPXOR 32(SI)(AX*8), Y0, Y6
	LOWER(Y5, Y1, Y7)
	LOWER(Y6, Y2, Y8)
	RAISE(Y5, Y3, Y9)
	RAISE(Y6, Y4, Y10)
	NEXT(8, loop)

	LOWER(Y2, Y1, Y7)
	RAISE(Y4, Y3, Y8)
	VEXTRACTI128 $1, Y1, X2
	VEXTRACTI128 $1, Y3, X4
	LOWER(X2, X1, X7)
	RAISE(X4, X3, X8)
	VPSHUFD      $0x4e, X1, X2
	VPSHUFD      $0x4e, X3, X4
	LOWER(X2, X1, X7)
	RAISE(X4, X3, X8)
	VMOVQ        X1, AX
	VMOVQ        X3, BX
	MOVQ         AX, low+24(FP)
	MOVQ         BX, high+32(FP)
	VZEROUPPER
	RET

TEXT ·subtractAVX2(SB), NOSPLIT, $0-32
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), SI
	MOVQ b+16(FP), BX
	MOVQ n+24(FP), CX
	XORQ AX, AX

loop:
	VMOVDQU (SI)(AX*8), Y0
	VPSUBQ  (BX)(AX*8), Y0, Y0
	VMOVDQU Y0, (DI)(AX*8)
	NEXT(4, loop)
	VZEROUPPER
	RET

// accumulateAVX2 computes prefix sums, four words at a time. Y0 holds the sum so far
// in every lane. Only the addition to Y0 depends on the previous iteration.
TEXT ·accumulateAVX2(SB), NOSPLIT, $0-24
	MOVQ  words+0(FP), DI
	MOVQ  n+8(FP), CX
	SPLAT(start+16(FP), X0, Y0)
	VPXOR Y3, Y3, Y3
	XORQ  AX, AX

loop:
	VMOVDQU  (DI)(AX*8), Y1
	VPSLLDQ  $8, Y1, Y2
	VPADDQ   Y2, Y1, Y1 // The lanes a, b, c, d become a, a+b, c, c+d.
	VPERMQ   $0x55, Y1, Y2
	VPBLENDD $0x0f, Y3, Y2, Y2 // Y2 now holds 0, 0, a+b, a+b.
	VPADDQ   Y2, Y1, Y1
	VPERMQ   $0xff, Y1, Y2
	VPADDQ   Y0, Y1, Y1
	VPADDQ   Y2, Y0, Y0
	VMOVDQU  Y1, (DI)(AX*8)
	NEXT(4, loop)
	VZEROUPPER
	RET

// divideAVX2 stops before the first four words of which one is too large to convert
// with MAGIC. It returns how many words it has done.
TEXT ·divideAVX2(SB), NOSPLIT, $0-40
	MOVQ         words+0(FP), DI
	MOVQ         addends+8(FP), SI
	MOVQ         n+16(FP), CX
	VBROADCASTSD divisor+24(FP), Y0
	SPLAT(MAGIC, X1, Y1)
	SPLAT(EXPONENT, X2, Y2)
	XORQ         AX, AX

loop:
	VPADDQ  (DI)(AX*8), Y1, Y3
	VPXOR   Y3, Y1, Y4
	VPTEST  Y4, Y2
	JNZ     done
	VSUBPD  Y1, Y3, Y3
	VDIVPD  Y0, Y3, Y3
	VPADDQ  (SI)(AX*8), Y3, Y3
	VMOVDQU Y3, (DI)(AX*8)
	NEXT(4, loop)

done:
	MOVQ AX, ret+32(FP)
	VZEROUPPER
	RET

// multiplyAVX2 stops before the first four products of which one is too large to
// convert with MAGIC. Adding MAGIC also rounds each product to an integer.
TEXT ·multiplyAVX2(SB), NOSPLIT, $0-40
	MOVQ         dst+0(FP), DI
	MOVQ         src+8(FP), SI
	MOVQ         n+16(FP), CX
	VBROADCASTSD factor+24(FP), Y0
	SPLAT(MAGIC, X1, Y1)
	SPLAT(EXPONENT, X2, Y2)
	XORQ         AX, AX

loop:
	VMULPD  (SI)(AX*8), Y0, Y3
	VADDPD  Y1, Y3, Y3
	VPXOR   Y3, Y1, Y4
	VPTEST  Y4, Y2
	JNZ     done
	VPSUBQ  Y1, Y3, Y3
	VMOVDQU Y3, (DI)(AX*8)
	NEXT(4, loop)

done:
	MOVQ AX, ret+32(FP)
	VZEROUPPER
	RET

// UNPACK4 unpacks the two pairs of values at the byte offsets first and second. It
// masks them with Y5, adds the base in Y4, and stores them in the output.
#define UNPACK4(first, second, shuffle, shifts, at) \
	VMOVDQU     (SI)(first*1), X6;          \
	VINSERTI128 $1, (SI)(second*1), Y6, Y6; \
	VPSHUFB     shuffle, Y6, Y6;            \
	VPSRLVQ     shifts, Y6, Y6;             \
	VPAND       Y5, Y6, Y6;                 \
	VPADDQ      Y4, Y6, Y6;                 \
	VMOVDQU     Y6, at(DI)(AX*8)

TEXT ·unpackAVX2(SB), NOSPLIT, $0-48
	MOVQ    out+0(FP), DI
	MOVQ    packed+8(FP), SI
	MOVQ    how+16(FP), BX
	VMOVDQU unpacking_shuffles(BX), Y0
	VMOVDQU unpacking_shuffles+32(BX), Y1
	VMOVDQU unpacking_shifts(BX), Y2
	VMOVDQU unpacking_shifts+32(BX), Y3
	MOVQ    unpacking_offsets(BX), R8
	MOVQ    unpacking_offsets+8(BX), R9
	MOVQ    unpacking_offsets+16(BX), R10
	MOVQ    unpacking_offsets+24(BX), R11
	SPLAT(base+24(FP), X4, Y4)
	SPLAT(mask+32(FP), X5, Y5)
	MOVQ    width+40(FP), BX
	MOVQ    $const_FrameWords, CX
	XORQ    AX, AX

loop:
	UNPACK4(R8, R9, Y0, Y2, 0)
	UNPACK4(R10, R11, Y1, Y3, 32)
	ADDQ BX, SI
	NEXT(8, loop)
	VZEROUPPER
	RET
