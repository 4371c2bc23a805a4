package natswire

import (
	"io"
	"net"
	"testing"
	"time"
)

func TestPausesSettleAtAStep(t *testing.T) {
	for bytesPerMillisecond, want := range map[int]time.Duration{1 << 10: 128 * time.Millisecond, 40 << 10: 4 * time.Millisecond, 1 << 20: minPause} {
		var pause time.Duration
		for range 20 {
			pause = nextPause(pause, bytesPerMillisecond*int(pause.Milliseconds()))
		}
		if pause != want {
			t.Errorf("at %d bytes a millisecond the pause is %v, want %v", bytesPerMillisecond, pause, want)
		}
	}
}

// A low-water mark that outlasted a pause would hide a small message for ever.
func TestASingleByteIsReadAfterAPause(t *testing.T) {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	socket, err := net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
	if err != nil {
		t.Fatal(err)
	}
	conn := newPacedConn(socket, func(time.Time) time.Duration { return time.Second })
	defer conn.Close()
	server, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	_ = conn.SetReadDeadline(time.Now().Add(30 * time.Second))

	conn.empty, conn.resumed = true, time.Now().Add(time.Hour)
	time.AfterFunc(20*minPause, func() { _, _ = io.WriteString(server, "x") })
	if n, err := conn.Read(make([]byte, 2)); n != 1 || conn.pause != minPause {
		t.Fatalf("read %d bytes after a pause of %v: %v", n, conn.pause, err)
	}
}
