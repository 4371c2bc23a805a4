package embedded

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestStreamsOutliveTheServer(t *testing.T) {
	dir := t.TempDir()
	s := must(Start(Options{Listen: "127.0.0.1:0", Dir: dir}))
	conn := must(nats.Connect(s.URL()))
	js := must(jetstream.New(conn))
	must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "S"}))
	must(js.Publish(t.Context(), "S", []byte("kept")))
	if !s.nats.JetStreamConfig().SyncAlways {
		t.Error("writes are acknowledged before they are synced")
	}
	conn.Close()
	s.Close()

	s = must(Start(Options{Dir: dir}))
	defer s.Close()
	conn = must(nats.Connect("", nats.InProcessServer(s)))
	defer conn.Close()
	stream := must(must(jetstream.New(conn)).Stream(t.Context(), "S"))
	if got := must(stream.GetMsg(t.Context(), 1)).Data; string(got) != "kept" || s.URL() != "" {
		t.Fatalf("read %q, and listening at %q", got, s.URL())
	}
}

func TestStartSaysWhyItFailed(t *testing.T) {
	running := must(Start(Options{Listen: "127.0.0.1:0", Dir: t.TempDir()}))
	defer running.Close()
	for want, o := range map[string]Options{
		"needs a folder":  {},
		"write host:port": {Listen: "4222", Dir: t.TempDir()},
		"already in use":  {Listen: strings.TrimPrefix(running.URL(), "nats://"), Dir: t.TempDir()},
	} {
		if _, err := Start(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want one with %q", err, want)
		}
	}
}
