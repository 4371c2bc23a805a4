package cache

import (
	"context"
	"fmt"
	"os/exec"
)

// Promtool returns the path of Prometheus' promtool.
func Promtool(ctx context.Context) (string, error) {
	if path, err := exec.LookPath("promtool"); err == nil {
		return path, nil
	}
	// Debian 12 has promtool in the package prometheus. Later releases give it a package of its own.
	path, err := Debian(ctx, "/usr/bin/promtool", "promtool", "prometheus")
	if err != nil {
		return "", fmt.Errorf("%w\nrun apt-get update, or put promtool on the PATH", err)
	}
	return path, nil
}
