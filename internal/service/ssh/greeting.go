package ssh

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
)

// Each end greets the other with one line: the marker, and then JSON. The
// marker's number changes only if the two could no longer understand each other.
const (
	marker      = "weir-ssh-1 "
	maxGreeting = 4 << 10
	maxNoise    = 16 << 20
)

// hello is the near end's greeting. It is sent without waiting for the other,
// so that it costs no round trip.
type hello struct {
	Key     string `json:"key"`
	Carrier string `json:"carrier"`
	Ports   Ports  `json:"ports"`
}

// offer is the far end's greeting.
type offer struct {
	Port uint16 `json:"port,omitzero"`
	// Address is where the ssh connection arrived, if that is known.
	Address netip.Addr `json:"address,omitzero"`
	// Problem says why there is no port.
	Problem string `json:"problem,omitzero"`
}

var errNoisy = errors.New("no greeting came, only other text; keep the login shell quiet when it is not interactive")

// writeGreeting starts a new line first, since a login shell may have left one open.
func writeGreeting(w io.Writer, greeting any) error {
	body, err := json.Marshal(greeting)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "\n%s%s\n", marker, body)
	return err
}

func newReader(r io.Reader) *bufio.Reader { return bufio.NewReaderSize(r, maxGreeting) }

// readGreeting skips whatever comes before the greeting, and returns the last
// line of that, which may explain why none came.
func readGreeting(r *bufio.Reader, greeting any) (noise string, err error) {
	for skipped := 0; skipped < maxNoise; {
		line, err := r.ReadSlice('\n')
		if body, ok := bytes.CutPrefix(line, []byte(marker)); ok {
			if err != nil || json.Unmarshal(body, greeting) != nil {
				return "", errors.New("the greeting is malformed") // and may hold a key, so is not shown
			}
			return "", nil
		}
		if text := bytes.TrimSpace(line); len(text) > 0 {
			noise = string(text)
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return noise, err
		}
		skipped += len(line)
	}
	return noise, errNoisy
}
