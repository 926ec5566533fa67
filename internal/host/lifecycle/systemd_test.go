package lifecycle

import (
	"errors"
	"net"
	"path/filepath"
	"regexp"
	"testing"
	"time"
)

func TestStates(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "")
	if err := notifyReady(); err != nil {
		t.Errorf("outside systemd: %v", err)
	}
	path := filepath.Join(t.TempDir(), "socket")
	t.Setenv("NOTIFY_SOCKET", path)
	if notifyReady() == nil {
		t.Error("no error, though nothing listens")
	}
	systemd, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	if err := errors.Join(notifyReady(), notifyReloading(), notifyStopping(time.Second)); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`^READY=1$`, `^RELOADING=1\nMONOTONIC_USEC=\d+$`, `^STOPPING=1\nEXTEND_TIMEOUT_USEC=1000000$`} {
		got := make([]byte, 256)
		if n, _, err := systemd.ReadFrom(got); err != nil || !regexp.MustCompile(want).Match(got[:n]) {
			t.Errorf("got %q, %v; want %s", got[:n], err, want)
		}
	}
}
