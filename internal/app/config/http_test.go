package config

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestServerCertificateIsRenewed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pair.pem")
	write := func(serial int64, withKey bool) {
		public, private, _ := ed25519.GenerateKey(nil)
		template := &x509.Certificate{SerialNumber: big.NewInt(serial)}
		cert, _ := x509.CreateCertificate(rand.Reader, template, template, public, private)
		data := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
		if key, _ := x509.MarshalPKCS8PrivateKey(private); withKey {
			data = slices.Concat(data, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
		}
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(1, true)
	c := mustParse(t, base+fmt.Sprintf("http: {tls: {cert_file: %q, key_file: %[1]q}}\n", path))
	for _, step := range []struct {
		serial, served int64
		withKey        bool
	}{{2, 1, false}, {3, 3, true}} {
		write(step.serial, step.withKey)
		if pair, err := c.HTTP.TLS.GetCertificate(nil); err != nil || pair.Leaf.SerialNumber.Int64() != step.served {
			t.Errorf("after certificate %d was written, %d is not the one served (%v)", step.serial, step.served, err)
		}
	}
}
