package carrier

import (
	"golang.org/x/sys/unix"
)

// Reuseport opens more sockets on a UDP listener's port, up to n in all, and returns
// them with s first. A packet goes to the one that the four bytes at offset choose,
// wherever it came from. If that cannot be arranged, s is returned alone.
//
// The kernel numbers the sockets as they come, so none may close before the rest.
func (s *Socket) Reuseport(n int, offset uint32) []*Socket {
	all, fd := []*Socket{s}, s.descriptors[0].fd
	// The port is opened to sharing only now that it is bound. So a second weir,
	// which does the same, finds it in use.
	if s.options.Kind != UDP || n < 2 || unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) != nil {
		return all
	}
	var err error
	for len(all) < n && err == nil {
		next := &Socket{options: s.options}
		err = next.openUDP(s.local, bindShared)
		all = append(all, next)
	}
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset},
		{Code: unix.BPF_ALU | unix.BPF_MOD | unix.BPF_K, K: uint32(n)},
		{Code: unix.BPF_RET | unix.BPF_A},
	}
	if err == nil && attachProgram(fd, unix.SO_ATTACH_REUSEPORT_CBPF, program...) == nil {
		return all
	}
	for _, extra := range all[1:] {
		_ = extra.Close() // it was never used
	}
	return all[:1]
}

func bindShared(fd int, sa unix.Sockaddr) error {
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1); err != nil {
		return err
	}
	return unix.Bind(fd, sa)
}
