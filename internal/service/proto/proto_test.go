package proto

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"

	"github.com/weir/weir/cc/unit"
)

func frame(kind Kind, body string) string {
	return string(binary.BigEndian.AppendUint32([]byte{byte(kind)}, uint32(len(body)))) + body
}

func free(unit.Bytes) error { return nil }

func reading(wire string) *Stream { return NewStream(bytes.NewBufferString(wire)) }

func TestAskWritesTheDocumentedBytes(t *testing.T) {
	var sent bytes.Buffer
	s := NewStream(struct {
		io.Reader
		io.Writer
	}{strings.NewReader(frame(KindAccept, `{"test":"x"}`)), &sent})
	accept, err := s.Ask(Request{Service: Get, Paths: [][]byte{[]byte("a.txt")}})
	if err != nil || accept.Test != "x" {
		t.Errorf("got %+v, %v", accept, err)
	}
	if want := "\x01\x00\x00\x00\x5d" + `{"version":1,"service":"get","features":["sha256","no-perms","streams"],"paths":["YS50eHQ="]}`; sent.String() != want {
		t.Errorf("sent %q, want %q", &sent, want)
	}
}

func TestNewerPeersAreUnderstood(t *testing.T) {
	got, err := reading(frame(0x80, "?") + frame(KindRequest, `{"version":1,"service":"put","paths":["/w=="],"new":[1]}`)).ReadRequest(free)
	if want := (Request{Version: 1, Service: Put, Paths: [][]byte{{0xff}}}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestARequirementIsCheckedAgainstADaemonThatKnowsOfNone(t *testing.T) {
	for service, refused := range map[Service]bool{Put: true, Get: false} {
		s := NewStream(struct {
			io.Reader
			io.Writer
		}{strings.NewReader(frame(KindAccept, `{}`)), io.Discard})
		err := s.Tell(Request{Service: service, CopyOptions: CopyOptions{NoPerms: true}})
		if f, ok := errors.AsType[*Failure](err); ok != refused || ok && f.Code != Unsupported {
			t.Errorf("%s: got %v", service, err)
		}
	}
}

func TestALongRequestArrivesWholeAndIsChargedFor(t *testing.T) {
	s, paths := reading(""), make([][]byte, 5000)
	for i := range paths {
		paths[i] = bytes.Repeat([]byte{byte(i)}, 100)
	}
	if err := s.Tell(Request{Service: Get, Paths: paths}); err != nil {
		t.Fatal(err)
	}
	var charged unit.Bytes
	got, err := s.ReadRequest(func(size unit.Bytes) error { charged += size; return nil })
	if err != nil || got.Service != Get || !reflect.DeepEqual(got.Paths, paths) || charged < 500*unit.KB {
		t.Errorf("got %d paths for %v: %v", len(got.Paths), charged, err)
	}
}

var badRequests = map[string]struct {
	wire string
	want Code
}{
	"later version":  {frame(KindRequest, `{"version":2,"paths":{}}`), Unsupported},
	"unknown need":   {frame(KindRequest, `{"version":1,"service":"put","delete":true,"requires":["sha256","delete"]}`), Unsupported},
	"endless parts":  {strings.Repeat(frame(KindRequestPart, strings.Repeat(" ", maxMessage)), 97), Protocol},
	"negative limit": {frame(KindRequest, `{"version":1,"limit_bits_per_second":-1}`), Invalid},
	"not JSON":       {frame(KindRequest, `{`), Protocol},
	"unknown kind":   {frame(0x7f, `{}`), Protocol},
	"long message":   {"\x01\x00\x01\x00\x01", Protocol},
	"long data":      {"\x15\x00\x10\x00\x01", Protocol},
}

func TestBadRequests(t *testing.T) {
	for name, c := range badRequests {
		_, err := reading(c.wire).ReadRequest(free)
		if f, ok := errors.AsType[*Failure](err); !ok || f.Code != c.want || f.Remote {
			t.Errorf("%s: got %#v, want a local %s", name, err, c.want)
		}
	}
}

func TestOnlyAnEndBetweenFramesIsClean(t *testing.T) {
	whole := frame(KindData, "abc")
	for n := range len(whole) {
		want := ErrTruncated
		if n == 0 {
			want = ErrClosed
		}
		if _, err := reading(whole[:n]).Next(); !errors.Is(err, want) {
			t.Errorf("after %d bytes: got %v, want %v", n, err, want)
		}
	}
}

func TestReportKeepsCodeAndCause(t *testing.T) {
	s := reading("")
	if err := s.Report(Failf(NoSpace, "%s: disk full", strings.Repeat("\x01", maxMessage))); err != nil {
		t.Fatal(err)
	}
	_, err := s.Next()
	if f, ok := errors.AsType[*Failure](err); !ok || f.Code != NoSpace || !f.Remote || !strings.HasSuffix(f.Message, "disk full") {
		t.Errorf("got %.80q", err)
	}
}

func FuzzStream(f *testing.F) {
	f.Add(frame(KindRequest, `{"version":1,"service":"get","paths":["YQ=="]}`) + frame(KindData, "abc"))
	f.Add(frame(KindFailure, `{"code":"denied","message":"no"}`))
	for _, c := range badRequests {
		f.Add(c.wire[:min(len(c.wire), 1000)])
	}
	f.Fuzz(func(t *testing.T, wire string) {
		s := reading(wire)
		r, err := s.ReadRequest(free)
		if err == nil && (r.Version != Version || r.Limit < 0) {
			t.Fatalf("accepted %+v", r)
		}
		for err == nil {
			_, err = s.Next()
		}
		if len(s.body) > maxData {
			t.Fatalf("holding %d bytes", len(s.body))
		}
	})
}
