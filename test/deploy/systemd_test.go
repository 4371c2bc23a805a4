package deploy

import (
	"strings"
	"testing"
)

const sysusersFile = root + "/systemd/mergesink.sysusers"

func unitDeployment(t *testing.T) deployment {
	return deployment{
		config:  root + "/systemd/pipelines.yaml",
		mounted: "/etc/mergesink/pipelines.yaml",
		args:    strings.Fields(after(t, unitFile, "ExecStart=/usr/bin/mergesink ")),
		env:     map[string]string{},
		volume:  "/var/lib/" + after(t, unitFile, "StateDirectory="),
		grace:   after(t, unitFile, "TimeoutStopSec="),
	}
}

func TestTheUnitChecksTheFileThatItRuns(t *testing.T) {
	want := strings.Replace(after(t, unitFile, "ExecStart="), " run ", " check ", 1)
	equal(t, "the check before a start", after(t, unitFile, "ExecStartPre=-"), want)
	equal(t, "the check before a reload", after(t, unitFile, "ExecReload="), want)
}

func TestTheUnitsUserIsCreated(t *testing.T) {
	equal(t, "the user", strings.Fields(after(t, sysusersFile, "u "))[0], after(t, unitFile, "User="))
}
