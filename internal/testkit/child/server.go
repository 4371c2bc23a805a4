package child

import (
	"errors"
	"fmt"
	"net"
	"time"
)

// FreePort returns a port on 127.0.0.1 that was free a moment ago, for a server that cannot pick its own.
func FreePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port, nil
}

// Await polls until ready returns true. It fails if the process exits or the timeout passes first.
func (p *Process) Await(timeout time.Duration, ready func() bool) error {
	for expired := time.After(timeout); !ready(); {
		select {
		case <-p.done:
			return errors.Join(fmt.Errorf("%s exited", p.cmd.Path), p.err)
		case <-expired:
			return fmt.Errorf("%s was not ready after %s", p.cmd.Path, timeout)
		case <-time.After(100 * time.Millisecond):
		}
	}
	return nil
}
