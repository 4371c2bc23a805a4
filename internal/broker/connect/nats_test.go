package connect

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
)

func TestNATSAdviceFitsTheCause(t *testing.T) {
	for _, c := range []struct {
		err    error
		advice string
		// alsoFailover is set if a server that is down or frozen gives the same error.
		alsoFailover bool
	}{
		{fmt.Errorf("%w: %w", nats.ErrTLS, io.EOF), "client certificate", true},
		{&net.OpError{Op: "read", Err: os.ErrDeadlineExceeded}, "tls_first: true", true},
		{errors.New("nats: Authorization Violation"), "refused the credentials", false},
		{tls.RecordHeaderError{}, "NATS 2.10.4 or later", false},
	} {
		if got := ExplainNATS(c.err, false).Error(); !strings.Contains(got, c.advice) {
			t.Errorf("a first connection gives %q, without %q", got, c.advice)
		}
		if got := ExplainNATS(c.err, true).Error(); strings.Contains(got, c.advice) == c.alsoFailover {
			t.Errorf("a later connection gives %q", got)
		}
	}
}
