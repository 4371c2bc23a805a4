package sql

import "slices"

// ParseExpr reads one expression.
func ParseExpr(text string) (Expr, error) { return parseAll(text, origin(), (*parser).clause) }

// precedence says how tightly an operator binds, in ClickHouse's order.
type precedence uint8

const (
	aliasLevel precedence = iota
	lambdaLevel
	ternaryLevel
	orLevel
	andLevel
	notLevel
	nullLevel
	betweenLevel
	compareLevel
	concatLevel
	sumLevel
	productLevel
	negateLevel
	postfixLevel
)

// operator is an infix or postfix operator. The first one of each function is how [Format] spells it.
type operator struct {
	phrase   string
	function string
	level    precedence
	form     form
}

type form uint8

const (
	binary  form = iota
	chain        // One call takes all operands.
	postfix      // There is no right side.
	prefix
	between
	ternary
	negated // Binary, and then NOT.
)

var operators = []operator{
	{"+", "plus", sumLevel, binary}, {"-", "minus", sumLevel, binary},
	{"*", "multiply", productLevel, binary}, {"/", "divide", productLevel, binary},
	{"%", "modulo", productLevel, binary}, {"MOD", "modulo", productLevel, binary}, {"DIV", "intDiv", productLevel, binary},
	{"=", "equals", compareLevel, binary}, {"==", "equals", compareLevel, binary},
	{"!=", "notEquals", compareLevel, binary}, {"<>", "notEquals", compareLevel, binary},
	{"<", "less", compareLevel, binary}, {"<=", "lessOrEquals", compareLevel, binary},
	{">", "greater", compareLevel, binary}, {">=", "greaterOrEquals", compareLevel, binary},
	{"<=>", "isNotDistinctFrom", compareLevel, binary},
	{"AND", "and", andLevel, chain}, {"OR", "or", orLevel, chain}, {"||", "concat", concatLevel, chain},
	{"IN", "in", compareLevel, binary}, {"NOT IN", "notIn", compareLevel, binary},
	{"GLOBAL IN", "in", compareLevel, binary}, {"GLOBAL NOT IN", "notIn", compareLevel, binary},
	{"LIKE", "like", compareLevel, binary}, {"NOT LIKE", "notLike", compareLevel, binary},
	{"ILIKE", "ilike", compareLevel, binary}, {"NOT ILIKE", "notILike", compareLevel, binary},
	{"REGEXP", "match", compareLevel, binary},
	{"NOT REGEXP", "match", compareLevel, negated}, // ClickHouse lacks it, yet Grafana sends it for !~.
	{"IS NULL", "isNull", nullLevel, postfix}, {"IS NOT NULL", "isNotNull", nullLevel, postfix},
	{"IS NOT DISTINCT FROM", "isNotDistinctFrom", nullLevel, binary}, {"IS DISTINCT FROM", "isDistinctFrom", nullLevel, binary},
	{"BETWEEN", "and", betweenLevel, between}, {"NOT BETWEEN", "or", betweenLevel, between},
	{"?", "if", ternaryLevel, ternary},
}

// clause reads a whole expression of a query's clause, where it may have an alias.
func (p *parser) clause() Expr { return p.measured(p.aliased()) }

// bare reads a whole expression where AS has another meaning, or none.
func (p *parser) bare() Expr { return p.measured(p.expr()) }

func (p *parser) aliased() Expr {
	e := p.expr()
	if p.accept("AS") {
		return &Alias{Expr: e, Name: p.name("an alias")}
	}
	return e
}

func (p *parser) expr() Expr {
	params := p.lambdaParams()
	if params == nil {
		return p.operation(ternaryLevel)
	}
	p.enter()
	defer p.leave()
	return &Lambda{Params: params, Body: p.expr()}
}

// lambdaParams reads `x ->` or `(x, y) ->`, or else nothing.
func (p *parser) lambdaParams() (params []string) {
	last := p.token
	if last.is("(") {
		for last = p.peek(); last.isName() && p.following(last).is(","); {
			last = p.following(p.following(last))
		}
		if !last.isName() || !p.following(last).is(")") {
			return nil
		}
		last = p.following(last)
	} else if !last.isName() {
		return nil
	}
	if !p.following(last).is("->") {
		return nil
	}
	p.accept("(")
	params = list(p, func() string { return p.name("a parameter") })
	p.accept(") ->", "->")
	return params
}

// operation reads operands joined by operators of a level or tighter.
func (p *parser) operation(level precedence) Expr {
	p.enter()
	defer p.leave()
	left := p.unary()
	for !p.token.is(",") && !p.token.is(")") {
		at := slices.IndexFunc(operators, func(op operator) bool { return op.level >= level && p.accept(op.phrase) })
		if at < 0 {
			break
		}
		left = p.rightSide(left, operators[at])
	}
	return left
}

func (p *parser) rightSide(left Expr, op operator) Expr {
	switch op.form {
	case postfix:
		return NewCall(op.function, left)
	case negated:
		return NewCall("not", NewCall(op.function, left, p.operation(op.level+1)))
	case ternary:
		then := p.operation(ternaryLevel)
		p.expect(":")
		return NewCall(op.function, left, then, p.operation(ternaryLevel))
	case between:
		low := p.operation(op.level + 1)
		p.expect("AND")
		high := p.operation(op.level + 1)
		if op.function == "or" {
			return NewCall("or", NewCall("less", left, low), NewCall("greater", left, high))
		}
		return NewCall("and", NewCall("greaterOrEquals", left, low), NewCall("lessOrEquals", left, high))
	}
	call := NewCall(op.function, left, p.operation(op.level+1))
	for op.form == chain && p.accept(op.phrase) {
		call.Args = append(call.Args, p.operation(op.level+1))
	}
	return call
}

func (p *parser) unary() Expr {
	switch {
	case p.token.kind == numberToken:
		return p.suffixes(p.number(""))
	case p.accept("NOT"):
		return NewCall("not", p.operation(notLevel))
	case p.accept("+"):
		return p.operation(negateLevel)
	case !p.accept("-"):
		return p.suffixes(p.primary())
	case p.token.kind == numberToken || p.at("inf"):
		return p.suffixes(p.number("-"))
	default:
		return NewCall("negate", p.operation(negateLevel))
	}
}

func (p *parser) suffixes(e Expr) Expr {
	for {
		switch {
		case p.accept("["):
			e = NewCall("arrayElement", e, p.aliased())
			p.expect("]")
		case p.accept("::"):
			e = p.castTo(e)
		case !p.accept("."):
			return e
		case p.token.kind == numberToken:
			e = NewCall("tupleElement", e, &Literal{Value: p.wholeNumber()})
		default:
			e = NewCall("tupleElement", e, &Literal{Value: p.name("a field's name or number")})
		}
	}
}

func (p *parser) castTo(e Expr) *Call {
	return NewCall("CAST", e, &Literal{Value: p.columnType().String()})
}

func (p *parser) primary() Expr {
	switch {
	case p.token.kind == stringToken:
		return &Literal{Value: p.stringLiteral()}
	case p.accept("("):
		return p.parenthesised()
	case p.accept("["):
		return NewCall("array", listUntil(p, "]", p.aliased)...)
	case p.atIdentifierParam():
		return p.identifier()
	case p.accept("{"):
		return p.braced()
	case p.accept("*"):
		return p.star(nil)
	case !p.token.isName() || reserved.has(p.token):
		p.expected("an expression")
		return &Literal{}
	}
	if e := p.keywordExpr(); e != nil {
		return e
	}
	if p.peek().is("(") {
		return p.call()
	}
	return p.identifier()
}

func (p *parser) atQuery() bool { return p.at("SELECT") || p.at("WITH") }

func (p *parser) parenthesised() Expr {
	if p.accept(")") {
		return NewCall("tuple")
	}
	first := p.argument()
	if inner, ok := first.(*Subquery); ok && p.at("UNION") {
		first = &Subquery{p.apart(func() *Query { return p.union(p.included(inner.Query).Selects) })}
	}
	if p.accept(",") {
		return NewCall("tuple", append([]Expr{first}, listUntil(p, ")", p.aliased)...)...)
	}
	p.expect(")")
	return first
}

// argument reads an item just inside parentheses, which then also serve a subquery.
func (p *parser) argument() Expr {
	if p.atQuery() {
		return &Subquery{p.apart(p.query)}
	}
	return p.aliased()
}

// braced reads a parameter or a map.
func (p *parser) braced() Expr {
	if p.token.kind != wordToken || !p.peek().is(":") {
		pairs := listUntil(p, "}", func() []Expr {
			key := p.expr()
			p.expect(":")
			return []Expr{key, p.expr()}
		})
		return NewCall("map", slices.Concat(pairs...)...)
	}
	name := p.advance().text
	p.advance()
	param := &Param{Name: name, Type: p.columnType()}
	p.expect("}")
	return param
}

func (p *parser) identifier() Expr {
	parts := []string{p.name("a name")}
	for p.at(".") && p.peek().kind != numberToken {
		p.advance()
		if p.accept("*") {
			return p.star(parts)
		}
		parts = append(parts, p.name("a name"))
	}
	return &Ident{parts}
}

func (p *parser) star(table []string) Expr {
	star := &Star{Table: table}
	switch {
	case p.at("EXCEPT SELECT") || p.at("EXCEPT ( SELECT"):
	case p.accept("EXCEPT ("):
		star.Except = listUntil(p, ")", p.columnName)
	case p.accept("EXCEPT"):
		star.Except = []string{p.columnName()}
	}
	return star
}
