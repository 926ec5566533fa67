// Package tools holds programs for weir's own developers, which are not part of the weir command.
//
// It may import anything but testing.
package tools
