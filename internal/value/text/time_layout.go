package text

import (
	"errors"
	"fmt"
	"strings"
)

// directives are the letters that may follow % in a layout.
const directives = "YymdejbBhaAHkIlMiSfpzZFTRD%"

// CheckLayout returns what is wrong with a layout in strftime's notation. An empty one is valid.
func CheckLayout(layout string) error {
	if layout == "" {
		return nil
	}
	var used []byte
	for rest := layout; strings.Contains(rest, "%"); rest = rest[1:] {
		_, rest, _ = strings.Cut(rest, "%")
		if rest == "" || !strings.Contains(directives, rest[:1]) {
			return fmt.Errorf("unknown directive %%%.1s in the layout; use %%%s", rest, strings.Join(strings.Split(directives, ""), " %"))
		}
		used = append(used, rest[0])
	}
	has := func(letters string) bool { return strings.ContainsAny(string(used), letters) }
	switch {
	case len(used) == 0:
		return fmt.Errorf("the layout %q has no directives; write it as for strftime, such as \"%%d/%%m/%%Y %%H:%%M:%%S\"", layout)
	case !has("YyFD"):
		return errors.New("the layout has no year; add %Y")
	case has("de") && !has("mbBh"):
		return errors.New("the layout has a day but no month; add %m (%M is the minute)")
	case has("Il") && !has("p"):
		return errors.New("the layout has a 12-hour clock but no AM or PM; add %p, or use %H")
	case has("M") && has("i"):
		return errors.New("the layout has the minute twice, as %M and as %i; a month's name is %B")
	}
	return nil
}

// layout reads text in strftime's notation. A space stands for any run of spaces.
func (c *cursor) layout(layout string) bool {
	for i := 0; i < len(layout); i++ {
		switch {
		case layout[i] == '%':
			i++
			if !c.directive(layout[i]) {
				return false
			}
		case layout[i] == ' ':
			c.spaces()
		case len(c.rest) > 0 && c.rest[0] == layout[i]:
			c.rest = c.rest[1:]
		default:
			return false
		}
	}
	return true
}

// directive reads the part of a time that one letter of a layout stands for.
func (c *cursor) directive(letter byte) bool {
	switch letter {
	case 'Y':
		return c.number(&c.year, 4, 4)
	case 'y':
		return c.shortYear()
	case 'm':
		return c.number(&c.month, 1, 2)
	case 'd', 'e':
		return c.number(&c.day, 1, 2)
	case 'j':
		c.yearDays = true
		return c.number(&c.day, 1, 3)
	case 'b', 'B', 'h':
		return c.monthName()
	case 'a', 'A':
		return c.weekdayName()
	case 'H', 'k', 'I', 'l':
		return c.number(&c.hour, 1, 2)
	case 'M', 'i':
		return c.number(&c.minute, 1, 2)
	case 'S':
		return c.number(&c.second, 1, 2)
	case 'f':
		return c.fraction()
	case 'p':
		return c.meridiem()
	case 'z', 'Z':
		return c.zone()
	case '%':
		return c.oneOf("%")
	}
	return c.layout(shorthands[letter])
}

// shorthands gives the layout that each composite directive stands for.
var shorthands = map[byte]string{'F': "%Y-%m-%d", 'T': "%H:%M:%S", 'R': "%H:%M", 'D': "%m/%d/%y"}

// shortYear reads two digits as a year from 1970 to 2069.
func (c *cursor) shortYear() bool {
	ok := c.number(&c.year, 2, 2)
	c.year = 1970 + (c.year+30)%100
	return ok
}
