// Package host holds what concerns this process and this machine: network namespaces,
// packet captures, processor time, memory, signals and systemd.
//
// It may import the public packages and base.
package host
