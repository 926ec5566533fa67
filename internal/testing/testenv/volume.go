package testenv

import "os"

// Volume chooses how much of the same work a test does. It returns usual, or
// full if WEIR_TEST_FULL is "true", as `make test FULL=true` has it in CI.
func Volume[T any](usual, full T) T {
	if os.Getenv("WEIR_TEST_FULL") == "true" {
		return full
	}
	return usual
}
