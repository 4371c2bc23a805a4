package kafka

import (
	"bytes"
	"context"
	_ "embed"
	"fmt"
	"os/exec"
	"slices"

	"github.com/mergesink/mergesink/internal/testkit/cache"
	"github.com/mergesink/mergesink/internal/testkit/child"
)

// Version is the release of Apache Kafka that this package runs.
const Version = "4.4.0"

//go:embed pom.xml
var pom []byte

// install resolves Kafka's jars and returns their class path.
func install(ctx context.Context) (string, error) { return cache.Maven(ctx, "kafka", Version, pom) }

// java returns the command that runs a Java class. The JVM's flags favour a quick start and little background work
// over peak speed, because the JVM shares the cores with the program under test.
func (n *Node) java(ctx context.Context, logLevel, class string, args ...string) *exec.Cmd {
	flags := []string{
		"-Xmx" + n.heap, "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData",
		"-Dlog4j2.level=" + logLevel, "-cp", n.classPath, class,
	}
	return exec.CommandContext(ctx, "java", slices.Concat(flags, args)...)
}

// Tool runs one of Kafka's command-line tools by its class, such as
// org.apache.kafka.tools.consumer.group.ConsumerGroupCommand, and returns its standard output.
func (n *Node) Tool(ctx context.Context, class string, args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := n.java(ctx, "ERROR", class, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	process, err := child.Start(cmd)
	if err != nil {
		return "", fmt.Errorf("running Java, of which Kafka needs version 17 or later: %w", err)
	}
	if err := process.Wait(); err != nil {
		return "", fmt.Errorf("%s: %w\n%s%s", class, err, &stdout, &stderr)
	}
	return stdout.String(), nil
}
