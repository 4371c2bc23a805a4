package connect

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"strings"
	"syscall"
)

// Advise appends advice to the text of err. If advice is empty, it returns err unchanged.
func Advise(err error, advice string) error {
	if advice == "" {
		return err
	}
	return fmt.Errorf("%w; %s", err, advice)
}

func isA[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

const (
	adviceNoTLS      = `the port does not seem to speak TLS; remove "tls", or use the server's TLS port`
	adviceClientCert = `the server refused the client's certificate, or wants one; set "cert_file" and "key_file" under "tls" to one that it trusts`
)

// TLSAdvice explains a failed handshake, or returns "".
func TLSAdvice(err error) string {
	_, alert, _ := strings.Cut(err.Error(), "remote error: tls: ") // An alert's type is not exported.
	switch {
	case isA[x509.HostnameError](err):
		return `the server's certificate is for another name; connect by that name, or set "server_name" under "tls"`
	case isA[x509.CertificateInvalidError](err):
		return "the server's certificate is not valid; renew it, or correct this machine's clock"
	case isA[*tls.CertificateVerificationError](err):
		return `the server's certificate is not trusted; set "ca_file" under "tls" to the authority that signed it`
	case isA[tls.RecordHeaderError](err):
		return adviceNoTLS
	case strings.Contains(alert, "certificate"):
		return adviceClientCert
	case alert != "":
		return `the server refused the handshake; it may want a client certificate ("cert_file" and "key_file" under "tls"), or lack TLS 1.2`
	}
	return ""
}

// hungUp reports whether the server ended the connection without giving a reason.
func hungUp(err error) bool {
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
}
