package config

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/batcher"
)

// csv leaves it to the batcher to judge the values.
func (r *reader) csv(n *node) (c batcher.CSV) {
	r.object(n, keys{
		"header":    parsed(r, &c.Header, parseHeader),
		"delimiter": r.mark(&c.Delimiter),
		"decimal":   r.mark(&c.Decimal),
		"encoding":  r.into(&c.Encoding),
		"escape":    r.into(&c.Escape),
		"skip":      parsed(r, &c.Skip, parseLineCount),
		"missing": func(n *node) {
			for _, item := range r.items(n) {
				if item.kind == null && item.text != "" { // YAML's own word, as in [NULL].
					c.Missing = append(c.Missing, item.text)
				} else {
					c.Missing = append(c.Missing, r.text(item))
				}
			}
		},
		"columns": func(n *node) {
			for _, item := range r.items(n) {
				for name := range strings.SplitSeq(r.text(item), ",") {
					c.Columns = append(c.Columns, strings.TrimSpace(name))
				}
			}
		},
	})
	return c
}

var markNames = map[string]string{"tab": "\t", `\t`: "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " ", "point": ".", "dot": "."}

// mark reads one character, or its name.
func (r *reader) mark(dst *string) func(*node) {
	return func(n *node) {
		if n.kind != scalar || n.text == "" {
			r.fail(n, `expected one character in quotes, such as ";"`)
		} else if *dst = markNames[strings.ToLower(n.text)]; *dst == "" {
			*dst = n.text
		}
	}
}

func parseHeader(text string) (*bool, error) {
	if strings.EqualFold(text, "auto") {
		return nil, nil
	}
	has, err := parseBool(text)
	if err != nil {
		return nil, fmt.Errorf("%q is not true, false or auto", text)
	}
	return &has, nil
}

func parseLineCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number of lines; use one such as 2", text)
	}
	return n, nil
}
