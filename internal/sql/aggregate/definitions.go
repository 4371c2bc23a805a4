package aggregate

import (
	"math"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// definition is what must be said about a function. Its bind sees no Nullable argument.
type definition struct {
	bind             func(call) (*Function, error)
	minArgs, maxArgs int
	maxParams        int
	neverNull        bool   // Gives its usual result for no rows, not NULL, when every row has a NULL.
	counts           bool   // Gives 0 even for a literal NULL.
	family           string // Functions of one family share their states, whatever their parameters.
}

var definitions = map[string]definition{
	"count":           {bind: bindCount, maxArgs: 1, neverNull: true, counts: true},
	"sum":             {bind: bindSum, minArgs: 1, maxArgs: 1},
	"sumWithOverflow": {bind: bindSumWithOverflow, minArgs: 1, maxArgs: 1},
	"avg":             {bind: bindAvg, minArgs: 1, maxArgs: 1},
	"groupBitAnd":     bitwise(math.MaxUint64, func(a, b uint64) uint64 { return a & b }),
	"groupBitOr":      bitwise(0, func(a, b uint64) uint64 { return a | b }),
	"groupBitXor":     bitwise(0, func(a, b uint64) uint64 { return a ^ b }),

	"min":     {bind: bindPick(least), minArgs: 1, maxArgs: 1},
	"max":     {bind: bindPick(greatest), minArgs: 1, maxArgs: 1},
	"any":     {bind: bindPick(first), minArgs: 1, maxArgs: 1},
	"anyLast": {bind: bindPick(last), minArgs: 1, maxArgs: 1},
	"argMin":  {bind: bindPick(least), minArgs: 2, maxArgs: 2},
	"argMax":  {bind: bindPick(greatest), minArgs: 2, maxArgs: 2},

	"uniq":         {bind: bindUniq, minArgs: 1, maxArgs: many, neverNull: true, counts: true},
	"uniqCombined": {bind: bindUniq, minArgs: 1, maxArgs: many},
	"uniqHLL12":    {bind: bindUniq, minArgs: 1, maxArgs: many, neverNull: true, counts: true},
	"uniqExact":    {bind: bindUniqExact, minArgs: 1, maxArgs: many, neverNull: true, counts: true},

	"groupArray":     {bind: bindGroupArray, minArgs: 1, maxArgs: 1, maxParams: 1, neverNull: true},
	"groupUniqArray": {bind: bindGroupUniqArray, minArgs: 1, maxArgs: 1, maxParams: 1, neverNull: true},
	"topK":           {bind: bindTopK, minArgs: 1, maxArgs: 1, maxParams: 1, neverNull: true},
	"sumMap":         {bind: bindSumMap, minArgs: 1, maxArgs: many},
	"minMap":         mapOf(least),
	"maxMap":         mapOf(greatest),

	"avgWeighted": statistic(2, (*powerSums).avgWeighted),
	"varPop":      statistic(1, (*powerSums).varPop),
	"varSamp":     statistic(1, (*powerSums).varSamp),
	"stddevPop":   statistic(1, (*powerSums).stddevPop),
	"stddevSamp":  statistic(1, (*powerSums).stddevSamp),
	"covarPop":    statistic(2, (*powerSums).covarPop),
	"covarSamp":   statistic(2, (*powerSums).covarSamp),
	"corr":        statistic(2, (*powerSums).corr),

	"quantile":           oneLevel("sketch", interpolated),
	"quantiles":          manyLevels("sketch", interpolated),
	"quantileTiming":     oneLevel("timing", timing),
	"quantilesTiming":    manyLevels("timing", timing),
	"quantileExact":      oneLevel("exact", byRank),
	"quantilesExact":     manyLevels("exact", byRank),
	"quantileExactLow":   oneLevel("exact", byLowRank),
	"quantilesExactLow":  manyLevels("exact", byLowRank),
	"quantileExactHigh":  oneLevel("exact", byRank),
	"quantilesExactHigh": manyLevels("exact", byRank),

	"quantileTDigest":  declined("quantile"),
	"quantilesTDigest": declined("quantiles"),
	"quantileDD":       declined("quantile"),
	"quantilesDD":      declined("quantiles"),
	"uniqCombined64":   declined("uniq"),
}

// aliases are other names of functions. Those in lower case are standard SQL's, and match in any case.
var aliases = map[string]string{
	"count": "count", "sum": "sum", "avg": "avg", "min": "min", "max": "max", "corr": "corr",
	"var_pop": "varPop", "var_samp": "varSamp", "stddev_pop": "stddevPop", "stddev_samp": "stddevSamp",
	"covar_pop": "covarPop", "covar_samp": "covarSamp",
	"bit_and": "groupBitAnd", "bit_or": "groupBitOr", "bit_xor": "groupBitXor",
	"median": "quantile", "medianTiming": "quantileTiming", "medianExact": "quantileExact",
	"medianExactLow": "quantileExactLow", "medianExactHigh": "quantileExactHigh",
	"sumMappedArrays": "sumMap", "minMappedArrays": "minMap", "maxMappedArrays": "maxMap",
}

// simple lists the functions whose results merge as their states do.
var simple = []string{
	"any", "anyLast", "max", "min", "sum", "sumWithOverflow", "groupBitAnd", "groupBitOr", "groupBitXor",
	"sumMap", "minMap", "maxMap", "groupArrayArray", "groupUniqArrayArray", "groupUniqArrayArrayMap",
}

// declinedFamily is that of the functions that are known only to be refused.
const declinedFamily = "declined"

// declined defines a function that is named for a sketch that is not here.
func declined(instead string) definition {
	return definition{maxArgs: many, maxParams: many, family: declinedFamily, bind: func(c call) (*Function, error) {
		return nil, fault.New(fault.NotImplemented, "%s is not supported: use %s, which is exact for small groups and has a stated error", c.name, instead)
	}}
}
