//go:build real && deploy

package deploy

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/cache"
)

const kustomizeVersion = "v5.8.2"

func TestKustomizeBuilds(t *testing.T) {
	t.Parallel()
	bin, err := cache.Install(t.Context(), "kustomize-"+kustomizeVersion, func(dir string) error {
		return cache.Run(t.Context(), "env", "GOBIN="+dir, "go", "install", "sigs.k8s.io/kustomize/kustomize/v5@"+kustomizeVersion)
	})
	check(t, err)
	for _, dir := range kustomizations(t) {
		built := output(t, exec.CommandContext(t.Context(), bin+"/kustomize", "build", dir))
		equal(t, "the number of renamed images in "+dir, strings.Count(built, "image: registry.example.com/"), 1)
		validateManifests(t, built)
	}
}

func systemdAnalyze(t *testing.T) string {
	path, err := exec.LookPath("systemd-analyze")
	if err != nil {
		t.Fatalf("%v; install systemd 250 or later", err)
	}
	return path
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	t.Parallel()
	program, err := binary()
	check(t, err)
	unit := strings.ReplaceAll(read(t, unitFile), "/usr/bin/mergesink", program)
	validate(t, []string{systemdAnalyze(t), "verify", "--recursive-errors=no"}, "mergesink.service", unit, "ProtectHome=", "ProtectHouse=")
}

func TestTheUnitIsHardened(t *testing.T) {
	t.Parallel()
	tool := []string{systemdAnalyze(t), "security", "--offline=true", "--threshold=15"} // An exposure of 1.5 out of 10.
	validate(t, tool, "mergesink.service", read(t, unitFile), "CapabilityBoundingSet=\n", "")
}
