package generate

// searches holds conditions on an expression $ of each class, for the Bloom filters and the primary key to answer.
var searches = map[class][]string{
	text: list(`$ LIKE 'a%'|$ LIKE 'ab_'|$ LIKE 'a\\%%'|$ LIKE 'a\\_c'|$ NOT LIKE 'ab%'|$ LIKE '%is%'|$ LIKE '%uota exc%'|$ LIKE 'disk%'
		$ LIKE '% is %'|$ NOT LIKE '%well'|$ LIKE '%ółw%'|$ LIKE 'abc'|$ ILIKE '%QUOTA%'|startsWith($, 'ab')|startsWith($, 'all i')
		endsWith($, 'ell')|endsWith($, 'full,again')|hasToken($, 'disk')|hasToken($, 'is')|match($, 'dis.*ed')|notEmpty($)|empty($)
		multiSearchAny($, ['well', 'abd'])|hasTokenCaseInsensitive($, 'quota')`),
	integers:  list("has($, 1)|has($, 7)|hasAny($, [2, 100])|hasAll($, [1, 3])|empty($)|$ = [1]|indexOf($, 1) > 0"),
	texts:     list("has($, 'a')|has($, '')|hasAny($, ['b', 'zz'])|hasAll($, ['a', 'b'])|notEmpty($)|hasAll($, [])"),
	sparse:    list("has($, NULL)|has($, 1)|empty($)"),
	addresses: list("has($, toIPv6('::1'))|notEmpty($)"),
	mapping:   list("mapContains($, 'a')|$['a'] = 1|$['b'] = 0|has(mapKeys($), 'abc')"),
	integer:   list("$ > 1.5|$ <= -0.5|$ < 256|$ > -129|$ != 1000000|$ IN (1, 7, 300, -1)|$ < 18446744073709551615|$ != 0.5"),
	date:      list("$ >= toDateTime('2026-01-01 12:00:00')|$ < toDate('2026-01-31') + 1|$ + 1 > '2026-01-05'"),
	instant:   list("$ >= toDate('2026-01-01')|$ < toDateTime64('2026-01-01 00:00:00.5', 3)|$ > 1767225600|toDate($, 'Asia/Tokyo') = '2026-01-01'"),
	precise:   list("$ > toDateTime('2026-01-01 00:00:00')|$ <= toDate('2026-02-01')"),
}

// filter returns a condition, mostly on what the keys and indexes hold.
func (s scope) filter(depth int) string {
	if depth == 0 || s.r.oneIn(2) {
		return s.atom()
	}
	if s.r.oneIn(5) {
		return "NOT (" + s.filter(depth-1) + ")"
	}
	return "(" + s.filter(depth-1) + pick(s.r, " AND ", " OR ", " OR ") + s.filter(depth-1) + ")"
}

func (s scope) term() term {
	if len(s.terms) > 0 && !s.r.oneIn(3) {
		return pick(s.r, s.terms...)
	}
	return pick(s.r, s.columns...).term(s.r)
}

// atom returns a condition on one term, or sometimes any boolean expression.
func (s scope) atom() string {
	t := s.term()
	if t.class == small {
		t.class = integer
	}
	switch {
	case !t.class.scalar() || searches[t.class] != nil && s.r.oneIn(3) || t.class == text && s.r.oneIn(2):
		return apply(pick(s.r, searches[t.class]...), t.sql)
	case len(t.constants) == 0 || s.r.oneIn(10):
		return s.expression(boolean, 2, true)
	}
	return s.comparison(t)
}

func (s scope) comparison(t term) string {
	constant := func() string { return pick(s.r, t.constants...) }
	operator := pick(s.r, " = ", " = ", " != ", " < ", " <= ", " > ", " >= ", " >= ")
	switch s.r.IntN(12) {
	case 0, 1, 2:
		return t.sql + s.r.sometimes(3, " NOT") + " IN (" + commas(several(s.r, 1, 4, constant)) + ")"
	case 3:
		return t.sql + s.r.sometimes(2, " NOT") + " BETWEEN " + constant() + " AND " + constant()
	case 4:
		return constant() + operator + t.sql
	case 5:
		if s.r.oneIn(3) {
			return t.sql + pick(s.r, " IS NULL", " IS NOT NULL", " IS NOT NULL")
		}
	}
	return t.sql + operator + constant()
}
