// Package study holds scenarios and whatever runs them: the simulator's driver, the fluid
// model, the lab and the marker, with the results that they measure.
//
// It may import the public packages, base, link and host.
package study
