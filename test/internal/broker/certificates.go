package broker

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"
)

// Identity is a certificate and its key, in PEM.
type Identity struct {
	Cert, Key []byte

	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// NewAuthority returns an identity that signs others.
func NewAuthority(name string) *Identity {
	return sign(&x509.Certificate{Subject: pkix.Name{CommonName: name}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}, nil)
}

// Issue returns an identity for a client, or for a server on loopback.
func (id *Identity) Issue(name string) *Identity {
	return sign(&x509.Certificate{Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, KeyUsage: x509.KeyUsageDigitalSignature}, id)
}

// TLS returns settings for a client or a server. They trust the authority id, and present a new certificate that
// id has signed.
func (id *Identity) TLS(clients tls.ClientAuthType) *tls.Config {
	pool, own := x509.NewCertPool(), id.Issue("peer")
	pool.AddCert(id.cert)
	return &tls.Config{Certificates: []tls.Certificate{must(tls.X509KeyPair(own.Cert, own.Key))}, RootCAs: pool, ClientCAs: pool, ClientAuth: clients}
}

// sign makes a key and a certificate from a template. With a nil signer, the certificate signs itself.
func sign(template *x509.Certificate, signer *Identity) *Identity {
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	id := &Identity{cert: template, key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
	if signer == nil {
		signer = id
	}
	der := must(x509.CreateCertificate(rand.Reader, template, signer.cert, id.key.Public(), signer.key))
	id.cert = must(x509.ParseCertificate(der))
	id.Cert = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	id.Key = pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(id.key))})
	return id
}

// must panics on an error. It is for calls that can fail only through a mistake in this file.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
