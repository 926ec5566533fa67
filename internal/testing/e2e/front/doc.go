// Package front tests the built command `weir front` against the kernel's TCP and
// stock programs, in network namespaces.
package front
