package int128

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

func toBig(a Int) *big.Int {
	n := big.NewInt(a.High)
	return n.Add(n.Lsh(n, 64), new(big.Int).SetUint64(a.Low))
}

func random(r *rand.Rand) Int {
	a := Int{r.Int64() >> r.IntN(64), r.Uint64()}
	if r.IntN(2) == 0 {
		a = Int{Low: a.Low >> r.IntN(65)}
	}
	return a.negatedIf(r.IntN(2) == 0)
}

func TestArithmeticAgreesWithPackageBig(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		a, b := random(r), random(r)
		x, y := toBig(a), toBig(b)
		check := func(op string, want *big.Int) func(Int, bool) {
			return func(got Int, fits bool) {
				if fits != (want.BitLen() < 128) || fits && toBig(got).Cmp(want) != 0 {
					t.Fatalf("%s %s %s = %s (fits: %t), want %s", x, op, y, toBig(got), fits, want)
				}
			}
		}
		check("+", new(big.Int).Add(x, y))(a.Add(b))
		check("-", new(big.Int).Sub(x, y))(a.Sub(b))
		check("*", new(big.Int).Mul(x, y))(a.Mul(b))
		if !b.IsZero() {
			quotient, remainder := a.DivMod(b)
			check("/", new(big.Int).Quo(x, y))(quotient, true)
			check("%", new(big.Int).Rem(x, y))(remainder, true)
		}
		float, _ := x.Float64()
		if a.Compare(b) != x.Cmp(y) || a.Float() != float || a.Fits(64) != x.IsInt64() {
			t.Fatalf("%s compares with %s or converts wrongly", x, y)
		}
		whole, _ := big.NewFloat(float).Int(nil)
		check("from float", whole)(FromFloat(float))
	}
}
