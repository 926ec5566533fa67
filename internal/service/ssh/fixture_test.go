package ssh

import (
	"errors"
	"net/netip"
	"strings"
	"testing"
)

// These lines are version 1's, and never change.
func TestOldGreetingsAreStillUnderstood(t *testing.T) {
	var (
		near hello
		far  offer
	)
	r := newReader(strings.NewReader(`
weir-ssh-1 {"key":"k","carrier":"udp","ports":{"first":9350,"last":9449}}
weir-ssh-1 {"port":9350,"address":"192.0.2.1","problem":"none"}
`))
	_, err1 := readGreeting(r, &near)
	_, err2 := readGreeting(r, &far)
	if err := errors.Join(err1, err2); err != nil || near != (hello{Key: "k", Carrier: "udp", Ports: Ports{9350, 9449}}) ||
		far != (offer{Port: 9350, Address: netip.MustParseAddr("192.0.2.1"), Problem: "none"}) {
		t.Errorf("got %+v and %+v, %v", near, far, err)
	}
}
