package lab

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"time"
)

// selfSigned returns a configuration for both ends, which trusts only a new
// certificate of its own.
func selfSigned() (*tls.Config, error) {
	const name = "weir-lab"
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().AddDate(1, 0, 0)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
		RootCAs:      x509.NewCertPool(), ServerName: name, MinVersion: tls.VersionTLS13,
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	config.RootCAs.AddCert(leaf)
	return config, nil
}
