// Package systemd tells systemd how a service is doing, as sd_notify(3) does.
// Without NOTIFY_SOCKET in the environment it does nothing.
package systemd

import (
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Ready says that the service has started, or has finished reloading.
func Ready() error { return send("READY=1") }

// Reloading says that the service is reading its settings. [Ready] must follow.
func Reloading() error {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return err
	}
	return send(fmt.Sprint("RELOADING=1\nMONOTONIC_USEC=", time.Duration(now.Nano()).Microseconds()))
}

// Stopping says that the service will exit within the given time.
func Stopping(within time.Duration) error {
	return send(fmt.Sprint("STOPPING=1\nEXTEND_TIMEOUT_USEC=", within.Microseconds()))
}

func send(state string) error {
	socket := os.Getenv("NOTIFY_SOCKET")
	if socket == "" {
		return nil
	}
	conn, err := net.Dial("unixgram", socket) // which knows that @ is the abstract namespace
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetWriteDeadline(time.Now().Add(time.Second)); err != nil {
		return err
	}
	_, err = conn.Write([]byte(state))
	return err
}
