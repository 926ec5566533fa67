package testrig

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"time"

	"github.com/weir/weir/internal/host/netns"
)

// Listen opens a listener of the kernel's in ns.
func Listen(ns *netns.Namespace, address string) (l *net.TCPListener, err error) {
	err = ns.Do(func() (err error) {
		l, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.MustParseAddrPort(address)))
		return err
	})
	return l, err
}

// Dial opens a connection of the kernel's from ns, whose calls fail once patience has passed.
func Dial(ns *netns.Namespace, address string, patience time.Duration) (*net.TCPConn, error) {
	var conn net.Conn
	err := ns.Do(func() (err error) {
		conn, err = net.DialTimeout("tcp", address, patience)
		return err
	})
	if err != nil {
		return nil, err
	}
	return conn.(*net.TCPConn), conn.SetDeadline(time.Now().Add(patience))
}

// Get returns a page of a web server in ns, with its header.
func Get(ns *netns.Namespace, address, route string) (string, error) {
	conn, err := Dial(ns, address, time.Minute)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_, asking := fmt.Fprintf(conn, "GET %s HTTP/1.0\r\n\r\n", route)
	page, err := io.ReadAll(conn)
	return string(page), errors.Join(asking, err)
}

// Metric returns the first value of that name on a page for Prometheus.
func Metric(page, name string) (int64, error) {
	match := regexp.MustCompile(`(?m)^` + name + `(?:{.*})? (\S+)$`).FindStringSubmatch(page)
	if match == nil {
		return 0, fmt.Errorf("there is no %s in:\n%s", name, page)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	return int64(value), err
}
