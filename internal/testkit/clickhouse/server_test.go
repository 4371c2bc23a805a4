//go:build real

package clickhouse

import (
	"fmt"
	"log"
	"net"
	"strings"
	"syscall"
	"testing"
)

// startLogged returns a server, and what the standard logger prints during the test.
func startLogged(t *testing.T) (*Server, *strings.Builder) {
	t.Helper()
	var logged strings.Builder
	previous := log.Writer()
	log.SetOutput(&logged)
	t.Cleanup(func() { log.SetOutput(previous) })
	server, err := StartServer(t.Context(), t.TempDir(), ServerOptions{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Close)
	return server, &logged
}

func TestServerSurvivesResetConnections(t *testing.T) {
	server, logged := startLogged(t)
	for range 20 {
		conn, err := net.DialTCP("tcp", nil, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: server.tcpPort})
		if err != nil {
			t.Fatal(err)
		}
		// With no time to linger, Close resets the connection.
		if err := conn.SetLinger(0); err != nil {
			t.Fatal(err)
		}
		conn.Close()
		if _, err := server.Query("SELECT 1"); err != nil {
			t.Error(err)
			break
		}
	}
	server.Close()
	if logged.Len() > 0 {
		t.Errorf("a server that was only closed logged %s", logged)
	}
}

func TestDeathIsLogged(t *testing.T) {
	for signal, wanted := range map[syscall.Signal][]string{
		syscall.SIGABRT: {"died (signal: aborted", "<Fatal>", "Stack trace"},
		syscall.SIGKILL: {"died (signal: killed)"},
	} {
		t.Run(signal.String(), func(t *testing.T) {
			server, logged := startLogged(t)
			if err := server.process.Signal(signal); err != nil {
				t.Fatal(err)
			}
			<-server.process.Done()
			server.Close()
			for _, want := range wanted {
				if !strings.Contains(logged.String(), want) {
					t.Errorf("the log lacks %q:\n%s", want, logged)
				}
			}
		})
	}
}

func TestServerExitsIfItsPortIsTaken(t *testing.T) {
	server, _ := startLogged(t)
	server.Close()
	taken, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", server.tcpPort))
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	err = server.Restart(t.Context())
	if err == nil || !strings.Contains(err.Error(), " exited") || !strings.Contains(err.Error(), "Address already in use") {
		t.Errorf("got %v, want an exit that names the cause", err)
	}
}
