package service

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
)

// binaryVariable names a binary to test in place of this checkout's, such as an earlier release.
const binaryVariable = "MERGESINK_TEST_BINARY"

// Build compiles mergesink into dir, with further environment variables, and returns its path.
// The binary has the race detector if the calling program does.
// If MERGESINK_TEST_BINARY is set, Build copies that file instead.
func Build(ctx context.Context, dir string, env ...string) (string, error) {
	binary := filepath.Join(dir, "mergesink")
	if given := os.Getenv(binaryVariable); given != "" {
		program, err := os.ReadFile(given)
		if err != nil {
			return "", fmt.Errorf("%s must be the absolute path of a binary: %w", binaryVariable, err)
		}
		return binary, os.WriteFile(binary, program, 0o755)
	}
	cmd := exec.CommandContext(ctx, "go", "build", fmt.Sprint("-race=", raceDetector()), "-buildvcs=false",
		"-o", binary, "github.com/mergesink/mergesink/cmd/mergesink")
	cmd.Env = append(os.Environ(), env...)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building mergesink: %w\n%s", err, output)
	}
	return binary, nil
}

func raceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
