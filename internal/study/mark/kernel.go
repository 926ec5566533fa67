package mark

import (
	"errors"
	"fmt"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/ecn/aqm"
)

// lease is how long the kernel obeys a signal that is not repeated.
const lease = 500 * time.Millisecond

// kernel is the loaded program, and the maps through which it is run.
type kernel struct {
	program        *ebpf.Program
	orders, counts *ebpf.Map
}

func load(linkHeader int32) (*kernel, error) {
	k := new(kernel)
	if err := k.load(linkHeader); err != nil {
		k.close()
		return nil, err
	}
	return k, nil
}

func (k *kernel) load(linkHeader int32) (err error) {
	if k.orders, err = newCell("weir_orders", ebpf.Array, unsafe.Sizeof(orders{})); err != nil {
		return err
	}
	if k.counts, err = newCell("weir_counts", ebpf.PerCPUArray, unsafe.Sizeof(counts{})); err != nil {
		return err
	}
	k.program, err = ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "weir_mark", Type: ebpf.SchedCLS, Instructions: assemble(k.orders.FD(), k.counts.FD(), linkHeader),
	})
	return err
}

// newCell makes a map of one value.
func newCell(name string, kind ebpf.MapType, size uintptr) (*ebpf.Map, error) {
	return ebpf.NewMap(&ebpf.MapSpec{Name: name, Type: kind, KeySize: 4, ValueSize: uint32(size), MaxEntries: 1})
}

// obey puts a signal in force, for the lease.
func (k *kernel) obey(s aqm.Signal) error {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_MONOTONIC, &now); err != nil {
		return fmt.Errorf("cannot read the clock: %w", err)
	}
	o := orders{Until: uint64(now.Nano()) + uint64(lease), Threshold: uint64(s.Probability * (1 << 32)), Drop: s.Drop, Count: s.Count}
	if err := k.orders.Put(uint32(0), &o); err != nil {
		return fmt.Errorf("cannot set the marking probability: %w", err)
	}
	return nil
}

// totals sums the counts of every CPU.
func (k *kernel) totals() (sum counts, _ error) {
	var perCPU []counts
	if err := k.counts.Lookup(uint32(0), &perCPU); err != nil {
		return sum, fmt.Errorf("cannot read the marker's counters: %w", err)
	}
	for _, c := range perCPU {
		sum = counts{sum.Arrived + c.Arrived, sum.Refused + c.Refused, sum.Marked + c.Marked, sum.Dropped + c.Dropped}
	}
	return sum, nil
}

func (k *kernel) close() {
	_ = errors.Join(k.program.Close(), k.orders.Close(), k.counts.Close()) // descriptors, with nothing to flush
}
