// Package testing holds what tests share, and the tests that drive the built command: rigs,
// fixtures, and the end-to-end and soak tests.
//
// It may import anything. Only tests and benchmarks may import it.
package testing
