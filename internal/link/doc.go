// Package link models one direction of a network link: a first-in, first-out
// queue served at some rate, a law that marks, a delay, and faults. It has no
// clock, so the simulator and the emulators that carry real packets share it.
//
// Package sim exports Counters, Meter, Usage and Trace under names of its own, so
// their exported fields and methods are public. sim.LinkConfig converts to Config,
// so the two must have the same fields.
//
// This folder also holds link/emulator, which applies the model to real UDP
// packets. It may import base, cc/unit and ecn. The model itself is pure.
package link
