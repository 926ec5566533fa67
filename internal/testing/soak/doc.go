// Package soak has the test that `make soak` runs, built with the tag soak: long
// mixed work for the built command, through faults. See docs/development.md.
package soak
