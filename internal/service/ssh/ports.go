package ssh

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"syscall"

	"github.com/weir/weir/transport"
)

// Ports is a range, with both its ends.
type Ports struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

// DefaultPorts leaves a daemon's port free.
var DefaultPorts = Ports{First: 9350, Last: 9449}

// ParsePorts reads FIRST-LAST or PORT.
func ParsePorts(text string) (Ports, error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, err1 := strconv.ParseUint(from, 10, 16)
	last, err2 := strconv.ParseUint(to, 10, 16)
	if err1 != nil || err2 != nil || first == 0 || first > last {
		return Ports{}, fmt.Errorf("%q is not a range of ports: write FIRST-LAST or PORT, from 1 to 65535", text)
	}
	return Ports{First: uint16(first), Last: uint16(last)}, nil
}

func (p Ports) String() string {
	if p.First == p.Last {
		return strconv.Itoa(int(p.First))
	}
	return fmt.Sprintf("%d-%d", p.First, p.Last)
}

// listen takes the first port that is free, on every address.
func (p Ports) listen(config transport.Config) (*transport.Listener, error) {
	for port := int(p.First); port <= int(p.Last); port++ {
		listener, err := transport.Listen(":"+strconv.Itoa(port), config)
		if !errors.Is(err, syscall.EADDRINUSE) {
			return listener, err
		}
	}
	return nil, fmt.Errorf("no port of %v is free; widen --ports", p)
}
