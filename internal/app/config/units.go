package config

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// quantity matches a number and its unit. Digits may be grouped by "_", or in threes by ",".
var quantity = regexp.MustCompile(`^((?:[1-9]\d{0,2}(?:,\d{3})+|\d[\d_]*)(?:\.\d+)?(?:[eE]\+?\d+)?|\.\d+)\s*([a-zA-Zµ]*)\s*`)

// cutQuantity takes a number and its unit, in lower case, off the front of text.
func cutQuantity(text string) (number float64, unit, rest string, ok bool) {
	match := quantity.FindStringSubmatch(text)
	if match == nil {
		return 0, "", "", false
	}
	number, err := strconv.ParseFloat(strings.NewReplacer(",", "", "_", "").Replace(match[1]), 64)
	return number, strings.ToLower(match[2]), text[len(match[0]):], err == nil
}

// largestQuantity keeps sizes and counts exact as floats, and their sums within an int64.
const largestQuantity = 1 << 50

// sizeUnits follows Docker in reading a bare k, m or g as a power of 1024.
var sizeUnits = map[string]float64{
	"": 1, "b": 1, "bytes": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"k": 1 << 10, "ki": 1 << 10, "kib": 1 << 10, "m": 1 << 20, "mi": 1 << 20, "mib": 1 << 20,
	"g": 1 << 30, "gi": 1 << 30, "gib": 1 << 30, "t": 1 << 40, "ti": 1 << 40, "tib": 1 << 40,
}

// sizeFrom returns a parser of sizes that refuses a size below least bytes.
func sizeFrom(least int64) func(string) (int64, error) {
	return func(text string) (int64, error) {
		number, unit, rest, ok := cutQuantity(text)
		size := number * sizeUnits[unit]
		switch {
		case !ok || rest != "" || sizeUnits[unit] == 0 || strings.Contains(text, ",") && unit != "":
			return 0, fmt.Errorf("%q is not a size; write it as in 512MiB, 1.5GiB or 200MB", text)
		case size < float64(least) && unit == "":
			return 0, fmt.Errorf("%s bytes is below the least, %s; add a unit, as in 256MiB", text, FormatSize(least))
		case size < float64(least) || size > largestQuantity:
			return 0, fmt.Errorf("%s is out of range; use %s to %s", text, FormatSize(least), FormatSize(largestQuantity))
		}
		return int64(size), nil
	}
}

// FormatSize formats a number of bytes as it is written in the configuration, as in 1.5GiB.
func FormatSize(bytes int64) string {
	size, units := float64(bytes), []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for size >= 1024 && len(units) > 1 {
		size, units = size/1024, units[1:]
	}
	return strconv.FormatFloat(math.Round(size*10)/10, 'f', -1, 64) + units[0]
}

// parseCount reads a positive whole number, which may end in k or m for thousands or millions.
func parseCount(text string) (int, error) {
	number, unit, rest, ok := cutQuantity(text)
	count := number * map[string]float64{"": 1, "k": 1e3, "m": 1e6}[unit]
	whole := math.Round(count)
	if !ok || rest != "" || whole < 1 || whole > math.MaxInt32 || math.Abs(count-whole) > 1e-6 {
		return 0, fmt.Errorf("%q is not a whole number from 1 to %d; write it as in 100000 or 100k", text, math.MaxInt32)
	}
	return int(whole), nil
}

// durationUnits maps each spelling of a unit, in lower case, to its length.
var durationUnits = map[string]time.Duration{
	"us": time.Microsecond, "µs": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "millis": time.Millisecond, "millisecond": time.Millisecond, "milliseconds": time.Millisecond,
	"s": time.Second, "sec": time.Second, "secs": time.Second, "second": time.Second, "seconds": time.Second,
	"m": time.Minute, "min": time.Minute, "mins": time.Minute, "minute": time.Minute, "minutes": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hrs": time.Hour, "hour": time.Hour, "hours": time.Hour,
	"d": 24 * time.Hour, "day": 24 * time.Hour, "days": 24 * time.Hour,
}

// parseInterval reads a duration such as 1m30s or "2 seconds", from a millisecond to a day.
func parseInterval(text string) (time.Duration, error) {
	return parseDuration(text, time.Millisecond, 24*time.Hour, "1ms to 24h")
}

// parseRetention reads how long something is kept, from a second to a century.
func parseRetention(text string) (time.Duration, error) {
	return parseDuration(text, time.Second, 36500*24*time.Hour, "1s to 36500d")
}

// parseDuration reads a duration between least and largest. limits is that range as an error shows it.
func parseDuration(text string, least, largest time.Duration, limits string) (time.Duration, error) {
	var total float64
	for rest := text; rest != ""; {
		number, unit, after, ok := cutQuantity(rest)
		if ok && unit == "" && after == "" && rest == text {
			return 0, fmt.Errorf("%s has no unit; write %[1]ss for seconds or %[1]sms for milliseconds", text)
		}
		if !ok || durationUnits[unit] == 0 || strings.Contains(text, ",") {
			return 0, fmt.Errorf("%q is not a duration; write it as in 250ms, 1.5s or 1m30s", text)
		}
		total, rest = total+number*float64(durationUnits[unit]), after
	}
	if total < float64(least) || total > float64(largest) {
		return 0, fmt.Errorf("%s is out of range; use %s", text, limits)
	}
	return time.Duration(math.Round(total)), nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false; write one of the two", text)
}

// oneOf returns a parser that accepts any of choices, as [choose] does.
func oneOf(choices ...string) func(string) (string, error) {
	return func(text string) (string, error) { return choose(text, choices...) }
}

// choose returns the choice that text spells, in any letter case.
func choose(text string, choices ...string) (string, error) {
	if lower := strings.ToLower(text); slices.Contains(choices, lower) {
		return lower, nil
	}
	hint := fault.Suggest(text, choices)
	if hint == "" {
		hint = "; use one of: " + strings.Join(choices, ", ")
	}
	return "", fmt.Errorf("unknown value %q%s", text, hint)
}
