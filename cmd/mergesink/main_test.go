package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestWrongCalls(t *testing.T) {
	t.Chdir(t.TempDir())
	for want, words := range map[string][]string{
		"Did you mean this?\n\tcheck":                           {"chekc"},
		"unknown flag: --conf\nRun 'mergesink run --help'":      {"run", "--conf", "x"},
		`unexpected argument "my.yaml"; name the file with -c`:  {"run", "my.yaml"},
		`unexpected argument "SELECT"; give statements with -q`: {"sql", "SELECT", "1"},
		"pipelines.yaml: no such file; name yours with -c":      {"run"},
		`unknown command "reload"; send the service SIGHUP`:     {"reload"},
		"unknown flag: --host; use --url":                       {"sql", "--host", "h"},
		"in -f; use --config":                                   {"check", "-f", "x"},
		"unknown flag: --table\n":                               {"sql", "--table", "t"},
		"other.yaml: no such file":                              {"check", "-c", "other.yaml"},
		`unknown value "debgu"; did you mean "debug"?`:          {"run", "--log-level", "debgu"},
		`unknown value "xml"; use one of: text, json`:           {"demo", "--log-format", "xml"},
		`"here" is not an address to listen on`:                 {"demo", "--listen", "here"},
		"the demo has no passwords":                             {"demo", "--listen", "0.0.0.0:0"},
		"name two stores; give one of them":                     {"sql", "--url", "127.0.0.1:0", "--data-dir", "d"},
		"--data-dir is empty; give it a value":                  {"sql", "--data-dir", "", "-q", "SELECT 1"},
		"--url is not an HTTP address; write it as in":          {"sql", "--url", "tcp://127.0.0.1:0"},
		"--memory-limit cannot change a running service":        {"sql", "--url", "127.0.0.1:0", "--memory-limit", "1g"},
		`"much" is not a size`:                                  {"sql", "--memory-limit", "much"},
		`unknown format "XLS"`:                                  {"sql", "--format", "XLS"},
	} {
		call{args: words, code: exitMisuse, stderr: want}.check(t)
	}
}

func TestVersion(t *testing.T) {
	call{args: args("version"), stdout: "mergesink devel (go"}.check(t)
	call{args: args("--version"), stdout: "mergesink devel (go"}.check(t)
}

func TestCheck(t *testing.T) {
	dir := t.TempDir()
	file := write(t, dir, strings.Replace(oneTable, "views: UInt64", "views: UInt64, note: String", 1))
	call{args: args("check", "-c", file), stdout: file + " is valid\n", stderr: "warning: " + file + ":3: "}.check(t)
	write(t, dir, oneTable+"pipeline: {}\n")
	call{args: args("check", "-c", file), code: exitMisuse, stderr: file + `:4: unknown key "pipeline"; did you mean "pipelines"?`}.check(t)
}

func TestRun(t *testing.T) {
	dir := t.TempDir()
	file, profile := write(t, dir, oneTable+"log: {level: error}\n"), filepath.Join(dir, "cpu")
	log, stop := background(t, "run", "-c", file, "--log-level", "info", "--log-format", "json", "--cpu-profile", profile)
	address := log.await(t, `"msg":"listening","address":"(127\.0\.0\.1:\d+)"`)

	rival := write(t, t.TempDir(), "http: {listen: "+address+"}\n")
	call{args: args("run", "-c", rival), code: exitFailure, stderr: "mergesink: cannot listen on " + address}.check(t)
	call{args: args("run", "-c", rival, "--log-format=json"), code: exitFailure, stderr: `"msg":"exiting","error":"cannot listen on`}.check(t)
	call{args: args("run", "-c", rival, "--cpu-profile", dir), code: exitFailure, stderr: "cannot write the CPU profile"}.check(t)
	if code := stop(); code != 0 {
		t.Errorf("exit %d:\n%s", code, log)
	}
	if info, err := os.Stat(profile); err != nil || info.Size() == 0 {
		t.Errorf("no profile: %v", err)
	}

	write(t, dir, strings.Replace(oneTable, "UInt32", "String", 1))
	for _, command := range []string{"run", "check"} {
		call{args: args(command, "-c", file), code: exitMisuse, stderr: "column site changes from UInt32 to String"}.check(t)
	}
}

func TestDemo(t *testing.T) {
	emptyTemp(t)
	out, stop := background(t, "demo", "--listen", "0")
	url := out.await(t, `(?s)is at (\S+).*Ctrl-C`)
	queries := regexp.MustCompile(`curl \S+ -d '(.*) FORMAT PrettyCompact'`).FindAllStringSubmatch(out.String(), -1)
	if len(queries) < 3 {
		t.Fatalf("too few queries in:\n%s", out)
	}
	firstRow := func(query string) (string, bool) {
		var reply transcript
		code := execute(t.Context(), args("sql", "--url", url, "-q", query), nil, &reply, &reply)
		return reply.String(), code == 0 && reply.String() != ""
	}
	for _, query := range queries {
		eventually(t, func() (bool, string) { reply, ok := firstRow(query[1]); return ok, query[1] + ": " + reply })
	}
	views := func() int {
		reply, _ := firstRow(queries[0][1])
		first, _, _ := strings.Cut(reply, "\t")
		n, _ := strconv.Atoi(first)
		return n
	}
	before := views()
	eventually(t, func() (bool, string) { return views() > before, "the totals do not grow" })
	if code := stop(); code != 0 {
		t.Errorf("exit %d:\n%s", code, out)
	}
}
