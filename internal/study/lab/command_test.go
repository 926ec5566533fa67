package lab_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/internal/testing/testenv"
)

var path = []string{"lab", "--shaper", "builtin", "--rate", "10Mbit", "--rtt", "10ms"}

// patience only keeps a broken test from hanging.
const patience = 2 * time.Minute

// weirLab makes the test parallel, and returns its one command.
func weirLab(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	t.Parallel()
	return command(t, args...)
}

// command returns a command on a slow path, in which $WEIR is weir.
func command(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	testenv.Namespace(t)
	cmd := exec.CommandContext(t.Context(), testenv.Weir(t), slices.Concat(path, args)...)
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "WEIR="+cmd.Path)
	return cmd
}

// finish runs a command, checks its exit code, and returns its output.
func finish(t *testing.T, cmd *exec.Cmd, code int) (stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &errs
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != code {
		t.Fatalf("%v, want exit code %d:\n%s%s", err, code, &out, &errs)
	}
	return out.String(), errs.String()
}

func match(text string, patterns ...string) error {
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			return fmt.Errorf("no %q in:\n%s", pattern, text)
		}
	}
	return nil
}

func wantMatch(t *testing.T, text string, patterns ...string) {
	t.Helper()
	if err := match(text, patterns...); err != nil {
		t.Error(err)
	}
}

// start starts a command, and returns its standard error and the first line of that.
func start(t *testing.T, cmd *exec.Cmd) (rest *bufio.Reader, first string) {
	t.Helper()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer w.Close()
	t.Cleanup(func() { r.Close() })
	cmd.Stderr = w
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	_ = r.SetReadDeadline(time.Now().Add(patience))
	rest = bufio.NewReader(r)
	if first, err = rest.ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	return rest, first
}

func TestQuickComparison(t *testing.T) {
	t.Parallel()
	const span = 1500 * time.Millisecond
	testenv.RetryIfStalled(t, span/4, func() error {
		cmd := command(t, "-t", span.String(), "--cc", "fast:alpha=10,gamma=0.1,kernel:reno", "--report", "page.html")
		out, _ := finish(t, cmd, 0)
		page, _ := os.ReadFile(filepath.Join(cmd.Dir, "page.html"))
		return errors.Join(match(string(page), "Throughput against delay"),
			match(out, "emulated with the built-in shaper", `A +fast:alpha=10,gamma=0.1 +[1-9].*bit/s +\d.*%`, `B +kernel:reno +[1-9]`, `\|.*B`))
	})
}

func TestJSONNamesTheEngine(t *testing.T) {
	out, _ := finish(t, weirLab(t, "--size", "10kB", "--cc", "auto,tcp:fast:alpha=10,gamma=0.1,kernel:reno", "--json"), 0)
	wantMatch(t, out, `"engine":"weir","cc":"auto"`, `"engine":"tcp","cc":"tcp:fast:alpha=10,gamma=0.1"`, `"engine":"kernel"`)
}

func TestFlagsThatMakeNoSense(t *testing.T) {
	for args, want := range map[string]string{
		"--cc ,":                      "--cc names no controller",
		"--cc tcp:kernel:bbr":         "--cc: kernel:bbr runs only in the kernel's own TCP",
		"--cc tcp:auto --carrier raw": "--carrier raw is for the weir protocol",
	} {
		t.Run(args, func(t *testing.T) {
			_, stderr := finish(t, weirLab(t, strings.Fields(args)...), 2)
			wantMatch(t, stderr, want)
		})
	}
}

// A stopped process is a shaper that cannot keep up.
func TestStalledShaperIsNotTrusted(t *testing.T) {
	t.Parallel()
	// On a busy machine, a short run may carry too few packets to judge the shaper by.
	const span = 3 * time.Second
	testenv.RetryIfStalled(t, span/8, func() error {
		cmd := command(t, "-t", span.String(), "--rtt", "100ms", "--cc", "kernel:reno", "--json", "--metrics", "0")
		var out strings.Builder
		cmd.Stdout = &out
		stderr, _ := start(t, cmd)
		go func() { // until it has been waited for
			for time.Sleep(120 * time.Millisecond); cmd.Process.Signal(syscall.SIGSTOP) == nil; time.Sleep(120 * time.Millisecond) {
				time.Sleep(120 * time.Millisecond)
				_ = cmd.Process.Signal(syscall.SIGCONT)
			}
		}()
		warnings, _ := io.ReadAll(stderr)
		_ = cmd.Wait()
		var got struct{ Runs []map[string]any }
		if err := json.Unmarshal([]byte(out.String()), &got); err != nil || got.Runs[0]["trusted"] != false {
			return errors.Join(err, fmt.Errorf("want an untrusted run in: %s", &out))
		}
		return match(string(warnings), "not to be trusted: the built-in shaper fell behind", "not to be trusted: the flows waited")
	})
}

func TestMetricsAreLive(t *testing.T) {
	t.Run("kernel", func(t *testing.T) { awaitMetrics(t, "kernel:reno", "0") })
	t.Run("tcp", func(t *testing.T) { awaitMetrics(t, "tcp:reno", "1") })
	t.Run("weir", func(t *testing.T) { awaitMetrics(t, "reno", "1") })
}

func awaitMetrics(t *testing.T, controller, handshakes string) {
	cmd := weirLab(t, "-t", patience.String(), "--cc", controller, "--aqm", "price", "--metrics", "0")
	_, first := start(t, cmd)
	url := regexp.MustCompile(`http://\S+`).FindString(first)
	live := regexp.MustCompile(`(?s)weir_flow_info\{controller="` + controller + `".*weir_flow_window_bytes\{[^}]*\} [1-9].*weir_handshakes_total ` + handshakes + `\n.*weir_link_utilization\S* (1|0\.\d)`)
	for page := []byte{}; !live.Match(page); time.Sleep(20 * time.Millisecond) {
		response, err := http.Get(url)
		if err != nil {
			t.Fatalf("%v, after:\n%s", err, page)
		}
		page, _ = io.ReadAll(response.Body)
		response.Body.Close()
	}
	_ = cmd.Process.Signal(os.Interrupt)
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 {
		t.Error(err)
	}
}

func TestCopyAcrossThePath(t *testing.T) {
	cmd := weirLab(t, "--far", `mkdir far; "$WEIR" serve far`,
		"--near", `head -c 100000 /dev/urandom > f && "$WEIR" cp f weir://$WEIR_FAR/ && cmp f far/f && exit 42`)
	finish(t, cmd, 42)
}

func TestShellReadsStandardInput(t *testing.T) {
	cmd := weirLab(t, "--shell")
	cmd.Env, cmd.Stdin = append(cmd.Env, "SHELL=/bin/sh"), strings.NewReader("echo $WEIR_NEAR $WEIR_FAR; exit 3")
	out, _ := finish(t, cmd, 3)
	wantMatch(t, out, `^[\d.]+ [\d.]+\n$`)
}

func TestFarFailureIsReported(t *testing.T) {
	_, stderr := finish(t, weirLab(t, "--far", "exit 9", "--near", "true"), 1)
	wantMatch(t, stderr, `far command failed \(exit status 9\)`)
}

// Every process inherits standard error, so its end means that all are gone,
// and with them the namespaces, which nothing else holds.
func TestNothingIsLeftBehind(t *testing.T) {
	for name, signal := range map[string]os.Signal{"exit": nil, "interrupt": os.Interrupt, "kill": os.Kill} {
		t.Run(name, func(t *testing.T) {
			cmd := weirLab(t, "--far", `setsid "$WEIR" serve & wait`, "--near", "setsid sleep 60 & echo running >&2; read -r _")
			before, _ := net.Interfaces()
			stdin, _ := cmd.StdinPipe()
			stderr, line := start(t, cmd)
			for err := error(nil); line != "running\n"; {
				if line, err = stderr.ReadString('\n'); err != nil {
					t.Fatal(err)
				}
			}
			if during, _ := net.Interfaces(); len(during) != len(before) {
				t.Errorf("the host's interfaces went from %v to %v", before, during)
			}
			if signal == nil {
				stdin.Close()
			} else {
				_ = cmd.Process.Signal(signal)
			}
			if _, err := io.ReadAll(stderr); err != nil {
				t.Error("a process remains:", err)
			}
		})
	}
}

func TestWithoutRoot(t *testing.T) {
	const asNobody = "setpriv --reuid 65534 --regid 65534 --clear-groups "
	withTUN := func(mode string) string {
		return "mount -t tmpfs tmpfs /dev/net && mknod -m " + mode + " /dev/net/tun c 10 200 && " + asNobody
	}
	for name, c := range map[string]struct {
		prefix, want string
		code         int
	}{
		"allowed":    {withTUN("666"), `kernel:cubic +[1-9].*bit/s`, 0},
		"closed TUN": {withTUN("600"), "/dev/net/tun.*run as root", 1},
		"no user namespaces": {
			`unshare -Ur sh -c 'echo 0 > /proc/sys/user/max_user_namespaces && setpriv --bounding-set -sys_admin "$@"' - `,
			"needs root or a user namespace.*sudo", 1,
		},
	} {
		t.Run(name, func(t *testing.T) {
			weir := weirLab(t, "--size", "20kB", "--cc", "kernel:cubic")
			private := func(args ...string) *exec.Cmd { // with mounts of its own
				return exec.Command("unshare", append([]string{"-m", "sh", "-c", c.prefix + `"$@"`, "-"}, args...)...)
			}
			if out, err := private("true").CombinedOutput(); err != nil {
				testenv.Skip(t, "needs real root and util-linux: "+string(out))
			}
			binary, err := os.Open(weir.Path)
			if err != nil {
				t.Fatal(err)
			}
			defer binary.Close()
			cmd := private(append([]string{"/proc/self/fd/3"}, weir.Args[1:]...)...)
			cmd.ExtraFiles = []*os.File{binary}
			stdout, stderr := finish(t, cmd, c.code)
			wantMatch(t, stdout+stderr, c.want)
		})
	}
}
