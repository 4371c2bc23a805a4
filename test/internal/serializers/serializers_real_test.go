//go:build real

package serializers

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/cache"
)

const (
	confluentVersion = "2.16.2"
	protocVersion    = "1.86.0"
)

func TestFreshSamples(t *testing.T) {
	packages, err := cache.Install(t.Context(), "confluent-kafka-json-"+confluentVersion+"-protoc-"+protocVersion, func(dir string) error {
		if err := cache.Run(t.Context(), "python3", "-m", "venv", dir); err != nil {
			return err
		}
		return cache.Run(t.Context(), filepath.Join(dir, "bin", "pip"), "install", "--quiet", "--no-compile",
			"confluent-kafka[avro,json,protobuf]=="+confluentVersion, "grpcio-tools=="+protocVersion)
	})
	check(t, err)
	generate := exec.CommandContext(t.Context(), filepath.Join(packages, "bin", "python"), "generate.py")
	generate.Stderr = os.Stderr
	output, err := generate.Output()
	check(t, err)
	var s Samples
	check(t, json.Unmarshal(output, &s))
	checkSamples(t, s)
	checkFrames(t, s)
}
