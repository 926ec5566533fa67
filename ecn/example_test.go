package ecn_test

import (
	"fmt"

	"github.com/weir/weir/ecn"
)

// Data is sent as ECN-capable only while the peer's counts show that the
// codepoint arrives.
func ExampleValidator() {
	var path ecn.Validator
	fmt.Println(path.Status(), path.Codepoint())

	path.OnAck(1, 1, 0) // a probe arrived with its codepoint
	fmt.Println(path.Status(), path.Codepoint())

	path.OnAck(10, 0, 0) // ten packets arrived without theirs
	fmt.Println(path.Status(), path.Codepoint())
	// Output:
	// testing Not-ECT
	// capable ECT(0)
	// bleached Not-ECT
}

// A link with a price of p seconds marks a share 1 - phi^-p of packets, so a
// sender can read the price from the marks.
func ExampleRegister() {
	const phi = 100
	register := ecn.NewRegister(100)
	for range 10 {
		register.Add(ecn.Sample{Packets: 10, Marked: 9}) // one acknowledgement
	}
	sample := register.Read()
	fmt.Printf("%d of %d marked: a price of %.1f s\n", sample.Marked, sample.Packets, sample.Price(phi).Seconds())
	// Output: 90 of 100 marked: a price of 0.5 s
}
