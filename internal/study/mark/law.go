package mark

import (
	"fmt"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/base/tuning"
)

// CheckLaw fails for a law that cannot be run from a device's counters.
func CheckLaw(law aqm.Algorithm) error {
	switch {
	case law.New == nil:
		return fmt.Errorf("the link law %s marks nothing: choose another, such as price", law.Name)
	case tuning.SeesPackets(law.New(aqm.Link{Rate: unit.Gbit, PacketSize: 1500})):
		return fmt.Errorf("the link law %s needs each packet's wait, and Linux has it already: use `tc qdisc add dev DEVICE root %[1]s ecn`", law.Name)
	}
	return nil
}
