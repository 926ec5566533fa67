// Package testenv gives tests what they need from the machine.
//
// A test whose need is not met is skipped, with the reason. In CI it fails
// instead, so that a green run means that everything ran.
package testenv

import (
	"errors"
	"os"
	"os/exec"
	"testing"

	"github.com/weir/weir/internal/host/netns"
)

// Skip skips the test, or fails it if the variable CI is "true".
func Skip(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("no test may be skipped in CI: %s", reason)
	}
	t.Skip(reason) //nolint:forbidigo // the one place that may
}

// NeedRoot skips the test unless it runs as root.
func NeedRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Skip(t, "needs root")
	}
}

// NeedProgram returns the path of a program, or skips the test if it is missing.
func NeedProgram(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Skip(t, "needs the program "+name)
	}
	return path
}

// Namespace returns a network namespace that lasts as long as the test, or
// skips the test if it may not make one.
func Namespace(t testing.TB) *netns.Namespace {
	t.Helper()
	NeedRoot(t)
	ns, err := netns.New()
	if errors.Is(err, os.ErrPermission) {
		Skip(t, "needs CAP_SYS_ADMIN and CAP_NET_ADMIN, which root in a container may lack")
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(ns.Close)
	return ns
}
