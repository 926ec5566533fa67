package table_test

import (
	"fmt"

	"github.com/weir/weir/internal/output/table"
)

func Example() {
	t := table.New([]string{"flow"}, "loss", "rtt")
	fmt.Print(t) // nothing, without rows
	t.Add("near", "", "50 µs")
	t.Add("far away", "", "200 ms")
	fmt.Print(t)
	// Output:
	// flow         rtt
	// near       50 µs
	// far away  200 ms
}

func Example_withoutHeadings() {
	t := table.New([]string{"", ""})
	t.Add("reno", "halves on loss")
	t.Add("vegas", "watches delay")
	fmt.Print(t)
	// Output:
	// reno   halves on loss
	// vegas  watches delay
}
