package front

import (
	"bytes"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
	"github.com/weir/weir/internal/testing/testssh"
)

func wantNoise(t *testing.T, got string) {
	t.Helper()
	if got != string(testrig.Noise) {
		t.Errorf("the %d bytes that came back are not the %d sent", len(got), len(testrig.Noise))
	}
}

func tempFile(t *testing.T, content []byte) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(name, content, 0o600))
	return name
}

// echoServer answers each request to f with its body, once it is started.
func echoServer(t *testing.T, f *front) *httptest.Server {
	echo := func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // a failure shows at the client
		_, _ = w.Write(body)
	}
	server := &httptest.Server{Listener: f.backend, Config: &http.Server{Handler: http.HandlerFunc(echo)}}
	t.Cleanup(server.Close)
	return server
}

func curl(t *testing.T, h host, args ...string) {
	t.Helper()
	wantNoise(t, h.run(t, testrig.Noise, "curl", append([]string{"-qsSf", "--noproxy", "*", "--data-binary", "@-"}, args...)...))
}

func TestCurlThroughFaults(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		f := faulty(t).front(t)
		echoServer(t, f).Start()
		curl(t, f.client, "http://"+f.at(family))
	})
}

func TestCurlWithTLSThroughFaults(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		f := faulty(t).front(t)
		server := echoServer(t, f)
		server.StartTLS()
		certificate := tempFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
		// The name is only the certificate's: curl connects to the front.
		curl(t, f.client, "--cacert", certificate, "--connect-to", "::"+f.at(family), "https://example.com")
	})
}

func TestSSHThroughFaults(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		testenv.NeedProgram(t, testssh.Program)
		p := faulty(t)
		sshd, err := testssh.Start(p.server.Namespace, testssh.Config{
			Server: "ListenAddress 127.0.0.1\n",
			Client: "KexAlgorithms curve25519-sha256\n", // the default costs more than all the data
		})
		must(t, err)
		t.Cleanup(func() {
			if t.Failed() {
				t.Logf("sshd says:\n%s", sshd.Log())
			}
			sshd.Close()
		})
		address, port, _ := net.SplitHostPort(p.frontFor(t, "22").at(family))
		wantNoise(t, p.client.run(t, testrig.Noise, "ssh", "-F", sshd.ClientConfig, "-p", port, address, "cat"))
	})
}

func TestIperf3ThroughFaults(t *testing.T) {
	eachFamily(t, func(t *testing.T, family family) {
		// Small buffers bound what is under way, however slow iperf3's server is to read.
		p := faulty(t)
		p.server.sysctl(t, "ipv4/tcp_wmem", "4096 32768 32768")
		f := p.frontFor(t, "5201", "--memory", "0")
		iperf3(t, f, family)
		iperf3(t, f, family, "--reverse")
	})
}

// iperf3 sends a file. It drops what is under way when it has counted enough,
// so only most of that count must arrive. Its blocks are small because it
// garbles a file after a write that the kernel takes only in part.
func iperf3(t *testing.T, f *front, family family, reverse ...string) {
	t.Helper()
	sent, arrived := bytes.Repeat(testrig.Noise, 8), tempFile(t, nil)
	atClient, atServer := tempFile(t, sent), arrived
	if len(reverse) > 0 {
		atClient, atServer = atServer, atClient
	}
	server := f.server.start(t, command(t, "iperf3", "--server", "--one-off", "--bind", "127.0.0.1", "--forceflush", "--file", atServer))
	eventually(t, "iperf3 to listen", func() bool { return strings.Contains(server.Stdout.String(), "listening") })
	address, port, _ := net.SplitHostPort(f.at(family))
	f.client.run(t, nil, "iperf3", append(reverse, "--client", address, "--port", port,
		"--bytes", strconv.Itoa(len(testrig.Noise)), "--window", "128K", "--length", "1K", "--file", atClient)...)
	<-server.Ended
	got, err := os.ReadFile(arrived)
	must(t, err)
	if len(got) < len(testrig.Noise)/2 || !bytes.HasPrefix(sent, got) {
		t.Errorf("%v: the %d bytes that arrived are too few, or not those sent", reverse, len(got))
	}
}
