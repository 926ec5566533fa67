package filecopy

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

func frame(kind proto.Kind, body []byte) string {
	n := len(body)
	return string([]byte{byte(kind), 0, byte(n >> 16), byte(n >> 8), byte(n)}) + string(body)
}

func listing(entries ...entry) (wire string) {
	for _, e := range entries {
		wire += frame(proto.KindEntry, encode(&e))
	}
	return wire
}

func enter(name string) entry { return entry{typ: typeEnter, name: name} }

func scripted(wire string) *proto.Stream {
	return proto.NewStream(struct {
		io.Reader
		io.Writer
	}{strings.NewReader(wire), io.Discard})
}

func wantViolation(t *testing.T, name string, err error) {
	t.Helper()
	if f, ok := errors.AsType[*proto.Failure](err); !ok || f.Code != proto.Protocol {
		t.Errorf("%s: got %v, want a protocol failure", name, err)
	}
}

var hostileListings = map[string]string{
	"parent":             listing(enter("d"), enter("..")),
	"absolute":           listing(enter("d"), entry{name: "/x"}),
	"path":               listing(enter("d"), entry{name: "../../x"}),
	"no name":            listing(enter("d"), entry{}),
	"NUL":                listing(enter("d"), entry{name: "a\x00"}),
	"dot":                listing(enter("d"), enter(".")),
	"partial's name":     listing(enter("d"), entry{name: partialName("x")}),
	"unrequested":        listing(entry{name: ".profile"}),
	"unasked contents":   listing(enter(".")),
	"link at the top":    listing(entry{typ: typeLink, name: "d", target: ".."}),
	"leaving the top":    listing(entry{typ: typeLeave, name: "d"}),
	"set-user-ID":        listing(entry{name: "d", attributes: attributes{mode: 0o4755}}),
	"bottomless":         listing(enter("d")) + strings.Repeat(listing(enter(strings.Repeat("d", maxName))), 20),
	"past the window":    listing(enter("d")) + strings.Repeat(listing(entry{name: "f"}), window+2),
	"unwanted content":   frame(proto.KindHeader, encode(&header{})),
	"data out of place":  frame(proto.KindData, []byte("x")),
	"ends in the middle": listing(enter("d")) + frame(proto.KindListed, nil),
	"done too soon":      frame(proto.KindSent, []byte("{}")),
}

// receiveScript checks that nothing beside the destination is touched.
func receiveScript(t *testing.T, wire string) error {
	outer := t.TempDir()
	dst := Destination{Path: outer + "/dst", Requested: []string{"some/d"}}
	dst.Recursive = true
	err := Receive(t.Context(), scripted(frame(proto.KindOpening, []byte("{}"))+wire), dst, new(Meter))
	if beside, _ := os.ReadDir(outer); len(beside) != 1 {
		t.Errorf("made %v", beside)
	}
	return err
}

func TestHostileSender(t *testing.T) {
	for name, wire := range hostileListings {
		wantViolation(t, name, receiveScript(t, wire))
	}
}

// The sender reads no answers, so its entries wait, well within the window.
func TestLongEntriesCannotFillMemory(t *testing.T) {
	link := listing(entry{typ: typeLink, name: "l", target: strings.Repeat("t", maxText)})
	nest := strings.Repeat(listing(enter("d")), 2000) + strings.Repeat(listing(entry{typ: typeLeave}), 2000)
	for name, entries := range map[string]string{"links": strings.Repeat(link, window-1), "directories": strings.Repeat(nest, 4)} {
		r := &receiver{meter: new(Meter), top: top{file: disk.None}, listed: make(chan *job, window), ledger: ledger{users: map[*dir]int{}, account: new(Account)}, ctx: t.Context()}
		r.Recursive, r.stream = true, scripted(listing(enter(strings.Repeat("d", 90)))+entries)
		err := r.write()
		if name == "links" {
			wantViolation(t, name, err)
		} else if r.ledger.total < 4*2000*2000 {
			t.Errorf("the directories were charged only %v", r.ledger.total)
		}
		for j := range r.listed {
			r.ledger.release(j)
		}
		if r.ledger.total > maxText+2*256+90 { // the entry that was refused
			t.Errorf("%s: %v is still held", name, r.ledger.total)
		}
	}
}

func TestSendersLinkIsNotWrittenThrough(t *testing.T) {
	wire := listing(enter("d"), entry{typ: typeLink, name: "up", target: "../.."}, enter("up"), enter("escaped"))
	wire += strings.Repeat(listing(entry{typ: typeLeave}), 3)
	dst := t.TempDir()
	// The stream stays open until the planner has answered all seven entries.
	in, feed := io.Pipe()
	answers, out := io.Pipe()
	go func() {
		_, _ = io.WriteString(feed, frame(proto.KindOpening, []byte(`{"distinct":true}`))+wire)
		s := proto.NewStream(struct {
			io.Reader
			io.Writer
		}{Reader: answers})
		for n := 0; n < 7; {
			if f, _ := s.Next(); f.Kind == proto.KindAnswer {
				n++
			}
		}
		_, _ = feed.Close(), answers.Close()
	}()
	_ = Receive(t.Context(), proto.NewStream(struct {
		io.Reader
		io.Writer
	}{in, out}), Destination{CopyOptions: recursive, Path: dst + "/in"}, new(Meter))
	if _, inside := snapshot(t, dst)["/in/d/up/escaped"]; !inside {
		t.Errorf("made %v", snapshot(t, dst))
	}
}

func TestWhatIsExcludedIsNotStoredEvenIfItIsSent(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	for _, name := range []string{"kept", "x.o", "dir.o/inner"} {
		put(t, src+"/"+name, nil)
	}
	near, far := net.Pipe()
	defer near.Close()
	go func() {
		_ = Send(t.Context(), proto.NewStream(near), Source{CopyOptions: recursive, Paths: []string{src + "/"}}, new(Meter))
	}()
	options := proto.CopyOptions{Recursive: true, Exclude: [][]byte{[]byte("*.o")}}
	must(t, Receive(t.Context(), proto.NewStream(far), Destination{CopyOptions: options, Path: dst}, new(Meter)))
	if got := snapshot(t, dst); len(got) != 1 || got["/kept"] == "" {
		t.Errorf("stored %v", got)
	}
}

func TestHostileReceiver(t *testing.T) {
	src := Source{CopyOptions: recursive, Paths: []string{t.TempDir()}}
	for name, wire := range map[string]string{
		"wants a directory": frame(proto.KindAnswer, encode(&answer{wanted: true})),
		"answers too much":  strings.Repeat(frame(proto.KindAnswer, encode(&answer{})), 3),
		"fails in silence":  frame(proto.KindEvent, encode(&Event{Outcome: Failed})),
		"sends a file":      listing(entry{name: "f"}),
	} {
		wantViolation(t, name, Send(t.Context(), scripted(wire), src, new(Meter)))
	}
	put(t, src.Paths[0]+"/f", nil)
	wantViolation(t, "done too soon", Send(t.Context(), scripted(frame(proto.KindDone, []byte("{}"))), src, new(Meter)))
}

func FuzzReceive(f *testing.F) {
	for _, wire := range hostileListings {
		if len(wire) < 1000 {
			f.Add(wire)
		}
	}
	f.Fuzz(func(t *testing.T, wire string) { _ = receiveScript(t, wire) })
}

func FuzzMessages(f *testing.F) {
	f.Add(encode(&entry{typ: typeFailure, name: "a", failure: &proto.Failure{Code: proto.Denied}}))
	f.Add(encode(&answer{wanted: true, kept: page, blocks: "0123456789abcdef"}))
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, m := range []message{new(entry), new(answer), new(header), new(hole), new(trailer), new(Event), new(Change)} {
			if decode(body, m) != nil {
				continue
			}
			// A failure changes sides on each trip, so it takes two to come back.
			wire := encode(m)
			for range 2 {
				again := reflect.New(reflect.TypeOf(m).Elem()).Interface().(message)
				must(t, decode(encode(m), again))
				m = again
			}
			if !bytes.Equal(encode(m), wire) {
				t.Errorf("%T changed on the way: %+v", m, m)
			}
		}
	})
}
