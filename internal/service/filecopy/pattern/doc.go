// Package pattern matches the two kinds of pattern in a copy: excludes, which
// mean what they do to rsync ([Filter]), and wildcards in remote sources, which
// mean what they do to a shell ([Expand], [Names]).
//
// Patterns come from the peer, so nothing here takes exponential time.
//
// "Legacy" is the matcher of the first release, which a peer may still run.
package pattern
