package config

import (
	"slices"
	"strings"
	"testing"
)

func TestUsersAndHTTP(t *testing.T) {
	c := mustParse(t, base+`http: {listen: ":8123", cors: "HTTPS://App.example.com:443/", allowed_hosts: DB.example.com.}
users:
  ann: {password_sha256: BA7816BF8F01CFEA414140DE5DAE2223B00361A396177A9CB410FF61F20015AD, role: Admin}
  bob: {password: 0123, role: read}
  shop: {token: 0123456789abcdef, role: write, pipelines: clicks}
`)
	if c.Users.ByPassword("ann", "abc") == nil || c.Users.ByPassword("bob", "0123") == nil || !c.Users.ByToken("0123456789abcdef").MayPost("clicks") {
		t.Errorf("the users are %v", c.Users)
	}
	if !slices.Equal(c.HTTP.Origins, []string{"https://app.example.com"}) || !slices.Equal(c.HTTP.Hosts, []string{"db.example.com"}) {
		t.Errorf("http is %+v", c.HTTP)
	}
	if len(c.Warnings) != 1 || !strings.Contains(c.Warnings[0].Message, "unencrypted") {
		t.Errorf("the warnings are %v", c.Warnings)
	}
}

func TestUnsafeAccessIsRefused(t *testing.T) {
	const token = "token: hunter2-hunter2-hunter2"
	for text, want := range map[string]string{
		"users: {a: {password: hunter2}}":                                             `"role" is missing`,
		"users: {a: {role: read}}":                                                    "give exactly one of",
		"users: {a: {password: hunter2, " + token + ", role: read}}":                  "give exactly one of",
		"users: {a: {token: hunter2, role: read}}":                                    "at least 16",
		"users: {a: {password_sha256: hunter2, role: read}}":                          "not the SHA-256",
		"users: {a: {password_file: hunter2, role: read}}":                            "cannot be read",
		"users: {a: {password: x,hunter2, role: read}}":                               "put double quotes",
		"users: {'a:hunter2': {role: read}}":                                          "a user's name",
		"users: {a: {" + token + ", role: read, endpoints: []}}":                      "the list is empty",
		"users: {a: {" + token + ", role: read, endpoints: [top]}}":                   `not declared under "endpoints"`,
		"users: {a: {" + token + ", role: write, pipelines: [click]}}":                `did you mean "clicks"`,
		"users: {a: {" + token + ", role: admin, pipelines: [clicks]}}":               "only the role write",
		"users: {a: {" + token + ", role: read}, b: {" + token + ", role: admin}}":    "same secret",
		"users: {a: {" + token + ", role: read}}\nhttp: {allow_unauthenticated: yes}": "remove one of the two",
		"http: {cors: '*'}":                       "every web page",
		"http: {cors: app.example.com}":           "not an origin",
		"http: {cors: 'https://example.com/app'}": "not an origin",
		"http: {allowed_hosts: 'db:8123'}":        "not a host name",
		"http: {tls: {cert_file: a.pem}}":         `"key_file" is missing`,
		"http: {limits: {queries: 0}}":            "not a whole number",
	} {
		if _, err := parse(base + text + "\n"); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v, want %q and no secret", text, err, want)
		}
	}
}
