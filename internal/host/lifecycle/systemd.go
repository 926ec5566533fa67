package lifecycle

import (
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// notifyReady says that the service has started, or has finished reloading.
func notifyReady() error { return notify("READY=1") }

// notifyReloading says that the service is reading its settings. notifyReady must follow.
func notifyReloading() error {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return err
	}
	return notify(fmt.Sprint("RELOADING=1\nMONOTONIC_USEC=", time.Duration(now.Nano()).Microseconds()))
}

// notifyStopping says that the service will exit within the given time.
func notifyStopping(within time.Duration) error {
	return notify(fmt.Sprint("STOPPING=1\nEXTEND_TIMEOUT_USEC=", within.Microseconds()))
}

// notify tells systemd how the service is doing, as sd_notify(3) does. Without
// NOTIFY_SOCKET in the environment it does nothing.
func notify(state string) error {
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
