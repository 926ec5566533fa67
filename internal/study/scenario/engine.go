package scenario

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/weir/weir/cc"
)

// Engine is what carries a flow.
type Engine string

// The engines.
const (
	Weir   Engine = "weir"   // the weir protocol
	TCP    Engine = "tcp"    // weir's standard TCP
	Kernel Engine = "kernel" // the kernel's own TCP
)

// A controller that starts with one of these names its engine too.
const (
	TCPPrefix    = string(TCP) + ":"
	KernelPrefix = string(Kernel) + ":"
)

// Engine returns what carries the flow.
func (f Flow) Engine() Engine {
	switch {
	case strings.HasPrefix(f.CC, TCPPrefix):
		return TCP
	case strings.HasPrefix(f.CC, KernelPrefix):
		return Kernel
	}
	return Weir
}

// Controller returns CC without its engine.
func (f Flow) Controller() string {
	_, controller := cutEngine(f.CC)
	return controller
}

// Law returns CC without its parameters, and those.
func (f Flow) Law() (name, params string) { return cutParams(f.CC) }

func cutEngine(text string) (prefix, controller string) {
	for _, prefix := range []string{TCPPrefix, KernelPrefix} {
		if controller, ok := strings.CutPrefix(text, prefix); ok {
			return prefix, controller
		}
	}
	return "", text
}

func cutParams(text string) (name, params string) {
	prefix, law := cutEngine(text)
	name, params, _ = strings.Cut(law, ":")
	return prefix + name, params
}

// readController reads cc, and folds engine into it.
func readController(t table, f *Flow) {
	read(t, "cc", &f.CC, parseController)
	var engine Engine
	switch {
	case !read(t, "engine", &engine, parseEngine) || engine == f.Engine():
	case f.Engine() == Weir:
		f.CC = TCPPrefix + f.CC
	case f.Engine() == Kernel:
		t.fail("engine", "%s runs only in the kernel's own TCP: remove engine, or choose one of weir's controllers", f.CC)
	default:
		t.fail("engine", "%s names another engine: remove engine, or write cc = %q", f.CC, f.Controller())
	}
}

func parseEngine(text string) (Engine, error) {
	switch engine := Engine(compact(text)); engine {
	case Weir, TCP:
		return engine, nil
	case Kernel:
		return "", fmt.Errorf(`the kernel's TCP is chosen by its controller: remove engine, and write cc = "%scubic"`, KernelPrefix)
	}
	return "", fmt.Errorf("unknown engine %q: %s", text, choices(text, []string{string(Weir), string(TCP)}))
}

var kernelController = regexp.MustCompile(`^\w+$`)

func parseController(text string) (string, error) {
	text = compact(text)
	switch prefix, controller := cutEngine(text); {
	case prefix == KernelPrefix && kernelController.MatchString(controller):
		return text, nil
	case prefix == KernelPrefix:
		return "", fmt.Errorf(`%q is not one of the kernel's controllers: write it like "kernel:cubic", with no parameters`, text)
	case strings.HasPrefix(controller, KernelPrefix):
		return "", fmt.Errorf("%s runs only in the kernel's own TCP: leave out %q, or choose one of weir's controllers", controller, prefix)
	case text == string(TCP):
		return "", fmt.Errorf("%q is an engine: add a controller, as in %q", text, TCPPrefix+cc.Default)
	default:
		controller = cmp.Or(controller, cc.Default)
		_, err := cc.Parse(controller)
		return prefix + controller, err
	}
}
