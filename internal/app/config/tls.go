package config

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"sync/atomic"
)

// clientTLS reads a client's "tls": true, false or a block. It returns nil for false.
func (r *reader) clientTLS(n *node) *tls.Config {
	c := &tls.Config{MinVersion: tls.VersionTLS12}
	if n.kind == scalar {
		on := true
		parsed(r, &on, parseBool)(n)
		if !on {
			return nil
		}
		return c
	}
	var pair keyPair
	understood := r.object(n, keys{
		"ca_file":              func(n *node) { c.RootCAs = r.authorities(n) },
		"cert_file":            func(n *node) { pair.certFile = r.filePath(n) },
		"key_file":             func(n *node) { pair.keyFile = r.filePath(n) },
		"server_name":          r.into(&c.ServerName),
		"insecure_skip_verify": parsed(r, &c.InsecureSkipVerify, parseBool),
	})
	if c.InsecureSkipVerify {
		r.warn(n.nearest("insecure_skip_verify"), `the server's certificate is not checked, so anyone on the way can read the traffic and the credentials; use "ca_file" instead`)
	}
	if understood && pair.certFile+pair.keyFile != "" && r.checkKeyPair(n, &pair) {
		c.GetClientCertificate = pair.current
	}
	return c
}

// authorities reads the certificates in the "ca_file" that n names.
func (r *reader) authorities(n *node) *x509.CertPool {
	pool, path := x509.NewCertPool(), r.filePath(n)
	if path == "" {
		return pool
	}
	if data, err := readSecretFile(path); err != nil {
		r.fail(n, "%v", err)
	} else if !pool.AppendCertsFromPEM(data) {
		r.fail(n, `the file holds no PEM certificate, which starts with "-----BEGIN CERTIFICATE-----"; export one from a Java store with "keytool -exportcert -rfc"`)
	}
	return pool
}

// checkKeyPair loads pair for the first time, and reports whether that succeeded.
func (r *reader) checkKeyPair(n *node, pair *keyPair) bool {
	if pair.certFile == "" || pair.keyFile == "" {
		r.fail(n, `a client certificate needs both "cert_file" and "key_file", which may name the same file; add the other`)
		return false
	}
	err := pair.load()
	if err != nil {
		r.fail(n, "%v", err)
	}
	return err == nil
}

// keyPair is a certificate and its key. Both files are read at each handshake, so that a renewal
// needs no restart.
type keyPair struct {
	certFile, keyFile string
	loaded            atomic.Pointer[tls.Certificate]
}

func (p *keyPair) load() error {
	cert, err := readSecretFile(p.certFile)
	if err != nil {
		return fmt.Errorf("cert_file: %w", err)
	}
	key, err := readSecretFile(p.keyFile)
	if err != nil {
		return fmt.Errorf("key_file: %w", err)
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return fmt.Errorf(`%w; "cert_file" takes a PEM certificate, and "key_file" its PEM key without a passphrase`, err)
	}
	p.loaded.Store(&pair)
	return nil
}

// current reads the files again and returns the certificate. It returns the last good one while the
// files are unreadable or do not match, as happens halfway through a renewal.
func (p *keyPair) current(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
	_ = p.load()
	return p.loaded.Load(), nil
}
