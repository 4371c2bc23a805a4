//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// This file repeats matchShapePortable of shapes.go and the functions that it calls.

#define TEXT_BASE SI
#define STOP_BITS R8
#define STEPS     R9
#define STEP      BX
#define PLACE     R10
#define ESCAPES   R11

// GAP is the position of the step's gap, and AT is the position that has been reached after it.
#define GAP DI
#define AT  DX

// DIGITS sets AX to the number of digits at AT, and rejects the step unless that is from 1 to maxDigits.
#define DIGITS \
	VPADDB    (TEXT_BASE)(AT*1), Y2, Y0; \
	VPCMPGTB  Y3, Y0, Y0;                \
	VPMOVMSKB Y0, AX;                    \
	TZCNTL    AX, AX;                    \
	JLS       mismatch

// func matchShapeAVX2(s *Shapes, stops *Stops, text []byte, i int) (id, end int)
TEXT ·matchShapeAVX2(SB), NOSPLIT, $0-64
	MOVQ s+0(FP), AX
	MOVQ Shapes_steps(AX), STEPS
	MOVQ Shapes_Starts(AX), PLACE
	MOVQ stops+8(FP), AX
	MOVQ Stops_bits(AX), STOP_BITS
	MOVQ text_base+16(FP), TEXT_BASE
	MOVQ i+40(FP), GAP
	MOVQ STEPS, STEP
	LEAQ ·escapeBytes(SB), ESCAPES

	// Adding Y2 makes the digits the ten lowest signed bytes, of which Y3 is the highest.
	MOVL         $0x50, AX
	VMOVD        AX, X2
	VPBROADCASTB X2, Y2
	MOVL         $0x89, AX
	VMOVD        AX, X3
	VPBROADCASTB X3, Y3
	PCALIGN      $64

compare:
	VMOVDQU   (TEXT_BASE)(GAP*1), Y0
	VPCMPEQB  step_gap(STEP), Y0, Y0
	VPMOVMSKB Y0, AX
	ANDNL     step_mask(STEP), AX, AX
	JNZ       mismatch
	MOVBLZX   step_size(STEP), CX
	LEAQ      (GAP)(CX*1), AT
	MOVQ      AT, (PLACE)
	CMPB      step_then(STEP), $const_thenValue
	JNE       noValue
	CMPB      (TEXT_BASE)(AT*1), $'"'
	JNE       bare

	// Each step waits for the end of the last value, so AT is computed anew, and not by a second addition.
	INCL CX
	LEAQ (GAP)(CX*1), AT

nextStop:
	MOVQ   AT, AX
	SHRQ   $3, AX
	MOVL   AT, CX
	ANDL   $7, CX
	SHRXQ  CX, (STOP_BITS)(AX*1), AX
	TZCNTQ AX, AX
	JCS    noStop
	INCQ   AT
	ADDQ   AX, AT
	CMPB   -1(TEXT_BASE)(AT*1), $'"'
	JNE    escape

matched:
	MOVQ AT, GAP
	ADDQ $step__size, STEP
	ADDQ $8, PLACE
	JMP  compare

noStop:
	ADDQ $57, AT
	JMP  nextStop

escape:
	CMPB    -1(TEXT_BASE)(AT*1), $'\\'
	JNE     mismatch
	MOVBLZX (TEXT_BASE)(AT*1), AX
	INCQ    AT
	TESTB   $const_shortEscape, (ESCAPES)(AX*1)
	JNZ     nextStop
	CMPB    AX, $'u'
	JNE     mismatch
	MOVL    $const_hexDigit, CX
	MOVBLZX 0(TEXT_BASE)(AT*1), AX
	ANDB    (ESCAPES)(AX*1), CX
	MOVBLZX 1(TEXT_BASE)(AT*1), AX
	ANDB    (ESCAPES)(AX*1), CX
	MOVBLZX 2(TEXT_BASE)(AT*1), AX
	ANDB    (ESCAPES)(AX*1), CX
	MOVBLZX 3(TEXT_BASE)(AT*1), AX
	ANDB    (ESCAPES)(AX*1), CX
	JNZ     nextStop
	JMP     mismatch

bare:
	MOVBLZX (TEXT_BASE)(AT*1), CX
	CMPB    CX, $'9'
	JHI     literal
	CMPB    CX, $'-'
	JEQ     negative

number:
	// Only a number of one digit may start with a zero. CX holds the first digit, unless it is the only one.
	DIGITS
	ADDQ    AX, AT
	CMPL    AX, $1
	CMOVLEQ AX, CX
	CMPB    CX, $'0'
	JEQ     mismatch
	CMPB    (TEXT_BASE)(AT*1), $'.'
	JNE     matched
	INCQ    AT
	DIGITS
	ADDQ    AX, AT
	JMP     matched

negative:
	INCQ    AT
	MOVBLZX (TEXT_BASE)(AT*1), CX
	JMP     number

literal:
	// The constants spell null, true and fals.
	MOVL (TEXT_BASE)(AT*1), AX
	ADDQ $4, AT
	CMPL AX, $0x6c6c756e
	JEQ  matched
	CMPL AX, $0x65757274
	JEQ  matched
	CMPL AX, $0x736c6166
	JNE  mismatch
	INCQ AT
	CMPB -1(TEXT_BASE)(AT*1), $'e'
	JEQ  matched

mismatch:
	MOVWLZX step_other(STEP), AX
	IMUL3Q  $step__size, AX, STEP
	ADDQ    STEPS, STEP
	TESTL   AX, AX
	JNZ     compare
	MOVQ    $0, id+48(FP)
	MOVQ    $-1, end+56(FP)
	VZEROUPPER
	RET

noValue:
	CMPB step_then(STEP), $const_thenGap
	JEQ  matched
	MOVQ AT, end+56(FP)
	MOVQ STEP, AX
	SUBQ STEPS, AX
	XORL DX, DX
	MOVL $step__size, CX
	DIVL CX
	MOVQ AX, id+48(FP)
	VZEROUPPER
	RET
