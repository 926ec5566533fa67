// Package release tests this tree's weir against each released one, as the near
// end and as the far end. Building those takes git's history and some time, so
// the tests have the tag "compat"; `make compat` runs them.
package release
