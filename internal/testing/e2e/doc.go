// Package e2e tests the built weir command between network namespaces, as a
// user would run it between hosts. It holds only tests, and they need root.
package e2e
