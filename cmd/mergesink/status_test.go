package main

import "testing"

func TestStatusReady(t *testing.T) {
	file := write(t, t.TempDir(), oneTable+"users: {ops: {password: correct-horse, role: admin}}\n")
	out, stop := background(t, "run", "-c", file)
	ready := args("status", "--ready", "--url", out.await(t, `listening.* address=(\S+)\s`))
	call{args: ready}.check(t)
	call{args: append(ready, "--json"), code: 2, stderr: "remove --json and --interval"}.check(t)
	call{args: append(ready, "--interval", "1s"), code: 2, stderr: "remove --json and --interval"}.check(t)
	stop()
	call{args: ready, code: 1, stderr: "no answer from"}.check(t)
}
