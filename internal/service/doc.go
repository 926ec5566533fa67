// Package service holds what moves users' data: the application protocol, the client, the
// daemon and its configuration, file copying, ssh, tunnels, the front, perf and the demo.
//
// It may import the public packages, base, link and host.
package service
