package builtin

import (
	"errors"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	tunPath    = "/dev/net/tun"
	deviceName = "lab0"
	// deviceQueue is how many frames may wait to be read: 100 ms of lone packets
	// at 1 Gbit/s. TUN drops the rest, and the sender is not told.
	deviceQueue = 8192
)

// device is a TUN device, which lasts only while it is open. It reads and writes frames.
type device struct {
	fd     int
	stamps stamps
}

// openDevice makes a device in the calling thread's namespace.
func openDevice(path string) (*device, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, os.ErrPermission):
		return nil, fmt.Errorf("the built-in shaper cannot open %s: %w; run as root, or `chmod 666` it", path, err)
	case err != nil:
		return nil, fmt.Errorf("the built-in shaper cannot open %s: %w; run `modprobe tun`, or give the container `--device %s`", path, err, tunPath)
	}
	d := &device{fd: fd}
	if err := d.create(); err != nil {
		d.close()
		return nil, fmt.Errorf("the built-in shaper cannot make a TUN device: %w; it needs CAP_NET_ADMIN, so run as root", err)
	}
	return d, nil
}

func (d *device) create() error {
	request, err := unix.NewIfreq(deviceName)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI | unix.IFF_VNET_HDR)
	if err := unix.IoctlIfreq(d.fd, unix.TUNSETIFF, request); err != nil {
		return err
	}
	// Without TUN_F_TSO_ECN, the kernel itself splits a batch that carries CWR.
	const tcp, udp = unix.TUN_F_CSUM | unix.TUN_F_TSO4 | unix.TUN_F_TSO6, unix.TUN_F_USO4 | unix.TUN_F_USO6
	if unix.IoctlSetInt(d.fd, unix.TUNSETOFFLOAD, tcp|udp) == nil {
		return nil
	}
	return unix.IoctlSetInt(d.fd, unix.TUNSETOFFLOAD, tcp) // before Linux 6.2
}

// read returns the next frame, in buf, or nil if none is waiting.
func (d *device) read(buf []byte) []byte {
	n, ok := d.transfer(unix.SYS_READ, buf)
	if !ok {
		return nil
	}
	return buf[:min(n, len(buf))]
}

// write reports whether the kernel took the frame.
func (d *device) write(frame []byte) bool {
	_, ok := d.transfer(unix.SYS_WRITE, frame)
	return ok
}

// transfer never blocks, so Go's scheduler is not told of it: it might give the
// thread's turn away.
func (d *device) transfer(call uintptr, buf []byte) (n int, ok bool) {
	done, _, errno := unix.RawSyscall(call, uintptr(d.fd), uintptr(unsafe.Pointer(&buf[0])), uintptr(len(buf)))
	return int(done), errno == 0
}

func (d *device) close() {
	d.stamps.close()
	_ = unix.Close(d.fd) // nothing is buffered
}
