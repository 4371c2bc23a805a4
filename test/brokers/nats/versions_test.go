//go:build real

package nats

import (
	"strings"
	"testing"
	"time"
)

// throughNewCreationTime runs steps that make a server change the creation time of both streams,
// which stay intact. The sources have on_gap: continue, under which a stream that was taken for a
// new one would be counted twice.
func (s *site) throughNewCreationTime(steps func()) {
	s.options = ", on_gap: continue"
	s.run()
	s.startLoad()
	s.advance()
	created := map[string]time.Time{}
	for _, stream := range streams {
		created[stream] = s.settled(stream).Created
	}
	steps()
	for _, stream := range streams {
		if s.settled(stream).Created.Equal(created[stream]) {
			s.t.Fatalf("the server kept the creation time of %s, so the test shows nothing", stream)
		}
	}
	s.run()
	s.expectExact()
}

func TestCreationTimeChangesAfterAnUpdate(t *testing.T) {
	onServers(t, 1, []string{"2.14.4", "debian"}, func(s *site) {
		s.throughNewCreationTime(func() {
			s.stop() // The stop makes the last message read older than the new creation time.
			s.restartEachNode()
			for _, stream := range streams {
				config := s.config(stream)
				config.Description = "changed"
				s.update(config)
			}
			s.restartEachNode()
		})
	})
}

func TestCreationTimeChangesAfterARepeatedCreate(t *testing.T) {
	onServers(t, 3, []string{"2.14.4"}, func(s *site) {
		s.throughNewCreationTime(func() {
			for _, stream := range streams {
				s.create(stream)
			}
			s.restartEachNode()
		})
	})
}

func TestTwoSubjectsOnAnOldServer(t *testing.T) {
	onServers(t, 1, []string{"debian"}, func(s *site) {
		s.options = ", subjects: [events, jobs]"
		s.run()
		version := s.js.Conn().ConnectedServerVersion()
		if !strings.HasPrefix(version, "2.9.") { // Later releases of Debian have a server that takes them.
			s.startLoad()
			s.expectExact()
			return
		}
		for _, stream := range streams {
			s.expectHalt(stream, "needs NATS 2.10 or later")
			s.expectHalt(stream, version)
			if n := s.settled(stream).State.Consumers; n != 0 {
				s.t.Errorf("%d consumers were left on %s", n, stream)
			}
		}
	})
}
