package front

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
)

// Proxy is a version of HAProxy's PROXY protocol, by which a relay tells a
// server whose connection it carries. The zero value tells nothing.
type Proxy uint8

// The versions.
const (
	NoProxy Proxy = iota
	ProxyV1
	ProxyV2
)

var proxyNames = []string{"off", "v1", "v2"}

// ParseProxy reads what [Proxy.String] writes.
func ParseProxy(text string) (Proxy, error) {
	i := slices.Index(proxyNames, text)
	if i < 0 {
		return NoProxy, fmt.Errorf("%q is not a version of the PROXY protocol: choose v1, v2 or off", text)
	}
	return Proxy(i), nil
}

func (p Proxy) String() string { return proxyNames[p] }

// header returns what goes before the data of a client that dialled server.
func (p Proxy) header(client, server netip.AddrPort) []byte {
	client, server = plain(client), plain(server)
	switch p {
	case ProxyV1:
		return textHeader(client, server)
	case ProxyV2:
		return binaryHeader(client, server)
	}
	return nil
}

// plain drops what the protocol has no way to say.
func plain(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap().WithZone(""), a.Port())
}

// textHeader follows section 2.1 of the specification.
func textHeader(client, server netip.AddrPort) []byte {
	family := "TCP6"
	if client.Addr().Is4() {
		family = "TCP4"
	}
	return fmt.Appendf(nil, "PROXY %s %v %v %d %d\r\n", family, client.Addr(), server.Addr(), client.Port(), server.Port())
}

// binaryHeader follows section 2.2.
func binaryHeader(client, server netip.AddrPort) []byte {
	const (
		signature = "\r\n\r\n\x00\r\nQUIT\n"
		relayed   = 0x21 // version 2, command PROXY
		tcp4      = 0x11
		tcp6      = 0x21
	)
	family := byte(tcp6)
	if client.Addr().Is4() {
		family = tcp4
	}
	ends := slices.Concat(client.Addr().AsSlice(), server.Addr().AsSlice())
	ends = binary.BigEndian.AppendUint16(ends, client.Port())
	ends = binary.BigEndian.AppendUint16(ends, server.Port())
	header := append([]byte(signature), relayed, family)
	return append(binary.BigEndian.AppendUint16(header, uint16(len(ends))), ends...)
}
