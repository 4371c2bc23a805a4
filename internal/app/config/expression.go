package config

import (
	"cmp"
	"errors"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/mergesink/mergesink/internal/sql"
)

// key reads one expression, or a list of them, into dst. The empty list is tuple().
func (r *reader) key(dst *sql.Expr) func(*node) {
	return func(n *node) {
		items := []*node{n}
		if n.kind == list {
			items = rejoin(n)
		}
		var exprs []sql.Expr
		for _, item := range items {
			exprs = append(exprs, r.parseKeyItem(item)...)
		}
		*dst = sql.NewCall("tuple", exprs...)
		if len(exprs) == 1 {
			*dst = exprs[0]
		}
	}
}

// parseKeyItem also takes "a, b" without parentheses.
func (r *reader) parseKeyItem(n *node) []sql.Expr {
	if r.expressionText(n) == "" {
		return nil
	}
	if e, err := sql.ParseExpr("(" + n.text + "\n)"); err == nil && n.kind == scalar {
		return sql.Items(e)
	}
	return sql.Items(r.parseExpr(n))
}

// rejoin mends the items of [a, f(b, 'c', d)], which YAML cuts at every comma.
func rejoin(n *node) []*node {
	var items []*node
	for _, item := range n.children {
		last := len(items) - 1
		cut := last >= 0 && n.style&yaml.FlowStyle != 0 && items[last].style == 0 && openParentheses(items[last].text) > 0
		switch {
		case !cut || item.kind > scalar:
			items = append(items, item)
		case item.style&yaml.SingleQuotedStyle != 0:
			items[last].text += ", '" + strings.ReplaceAll(item.text, "'", "''") + "'"
		default:
			items[last].text += ", " + item.text
		}
	}
	return items
}

// parseExpr returns nil after an error.
func (r *reader) parseExpr(n *node) sql.Expr {
	if r.expressionText(n) == "" {
		return nil
	}
	e, err := sql.ParseExpr(n.text)
	if err != nil {
		r.failSQL(n, err, 0)
		return nil
	}
	return e
}

// expression reads the text of a well-formed SQL expression into dst.
func (r *reader) expression(dst *string) func(*node) {
	return func(n *node) {
		if e := r.parseExpr(n); e != nil {
			r.refuseAggregates(n, e)
			*dst = n.text
		}
	}
}

// expressionText takes an unquoted NULL for SQL's, and not for YAML's missing value.
func (r *reader) expressionText(n *node) string {
	if n.kind == null && strings.EqualFold(n.text, "null") {
		return n.text
	}
	return r.sqlText(n)
}

// failSQL reports a parser's error on the file's line, in place of the statement's. The parser
// was given skipped bytes before the text of n.
func (r *reader) failSQL(n *node, err error, skipped int) {
	located, ok := errors.AsType[*sql.Error](err)
	if !ok {
		r.fail(n, "%v", err)
		return
	}
	offset, end := located.Offset-skipped, len(strings.TrimRight(n.text, " \n"))
	problem := located.Problem
	if skipped > 0 && openParentheses(n.text[:min(max(offset, 0), end)]) == 0 {
		// That parenthesis closes the statement around the text, which the user did not write.
		problem = strings.Replace(problem, `expected ")"`, "expected DEFAULT, another option or nothing more", 1)
	}
	hint := cmp.Or(quotingHint(n, err), misplacedHint(n), ttlHint(n))
	if offset >= end {
		r.fail(n.at(end), "%s (at the end)%s", problem, hint)
	} else {
		line, _, _ := strings.Cut(n.text[max(offset, 0):], "\n")
		r.fail(n.at(offset), "%s (near %.30q)%s", problem, line, hint)
	}
}
