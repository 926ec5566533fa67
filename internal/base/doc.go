// Package base holds the small parts that the public packages stand on: queues, timers,
// tables of parameters, derived gains, and the parsers and measures that every layer shares.
//
// Of weir it may import only itself and cc/unit. It is pure, with no socket, file,
// clock or global randomness, except under base/sys.
package base
