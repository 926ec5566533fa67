// Package manual tests the README and the pages in docs. It runs the commands and the code
// that they show, taken from the pages themselves, and follows their links.
package manual
