package consumer

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// errPullLost marks a pull that the server neither served nor ended.
var errPullLost = errors.New("has stopped answering")

// clusterUnavailable is the server's code for a cluster or stream that has no leader.
const clusterUnavailable jetstream.ErrorCode = 10008

// explain adds to the error of a JetStream request what may have caused it. It suggests a change of
// the configuration only where the error does not come from an ordinary failover.
func (s *natsSource) explain(err error) error {
	switch {
	case timedOut(err) && s.denied():
		return fmt.Errorf("%w; grant this user what the server refused: %w", err, s.conn.LastError())
	case timedOut(err):
		return fmt.Errorf("%w; no answer came, as happens while a server is down or a leader is elected", err)
	case !errors.Is(err, nats.ErrNoResponders) || s.answered:
		return err
	case s.options.Domain != "":
		return fmt.Errorf("%w; is %q the server's JetStream domain, and is that server connected?", err, s.options.Domain)
	case s.options.APIPrefix != "":
		return fmt.Errorf("%w; does this account import JetStream's API as %q?", err, s.options.APIPrefix)
	}
	if enabled, _ := s.conn.ConnectedServerJetStream(); !enabled {
		return fmt.Errorf("%w; is JetStream enabled there? If it runs behind a leaf node, set domain", err)
	}
	return err
}

func timedOut(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, nats.ErrTimeout) || errors.Is(err, errPullLost)
}

// denied reports whether the server has refused a subject for lack of permission. The server does not
// answer such a request, so the refusal looks like a timeout.
func (s *natsSource) denied() bool { return errors.Is(s.conn.LastError(), nats.ErrPermissionViolation) }

// leaveIsolatedServer moves the connection to another server, if err suggests that this one is
// frozen or cut off from its cluster. The client itself stays for as long as its pings are answered.
func (s *natsSource) leaveIsolatedServer(err error) {
	if s.conn == nil || !s.conn.IsConnected() || len(s.conn.Servers()) < 2 || s.denied() {
		return
	}
	if timedOut(err) || errors.Is(err, errNoLeader) || refusedWith(err, clusterUnavailable) {
		// ForceReconnect fails only on a closed connection, which the next session replaces.
		_ = s.conn.ForceReconnect()
	}
}

// refusedWith reports whether err is the server's refusal with the given code.
func refusedWith(err error, code jetstream.ErrorCode) bool {
	refusal, ok := errors.AsType[*jetstream.APIError](err)
	return ok && refusal.ErrorCode == code
}
