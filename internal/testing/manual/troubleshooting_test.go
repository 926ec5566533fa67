package manual

import (
	"bufio"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

const troubleshooting = "docs/troubleshooting.md"

// twoHosts makes the files that the page's commands name. The far host is the directory far,
// and ssh is a stand-in that runs its last argument there.
const twoHosts = `
mkdir bin far src
ln -s "$WEIR" bin/weir
cat > bin/ssh <<'END'
#!/bin/sh
for command; do :; done
[ "$command" != -V ] || exit 0
cd far && HOME=$PWD SSH_CONNECTION='127.0.0.1 1 127.0.0.1 22' exec sh -c "$command"
END
chmod +x bin/ssh
weir keygen > key
seq 100000 | tee big.tar > src/file
`

func TestTroubleshootingCommandsRun(t *testing.T) {
	t.Parallel()
	testenv.NeedProgram(t, "bash")
	testenv.NeedProgram(t, "tar")
	dir, weir := t.TempDir(), testenv.Weir(t)
	shell := func(script string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), "bash", "-e", "-o", "pipefail", "-c", script)
		cmd.Dir = dir
		cmd.Env = append(os.Environ(), "WEIR="+weir, "PATH="+filepath.Join(dir, "bin")+":"+os.Getenv("PATH"))
		return cmd
	}
	if out, err := shell(twoHosts).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	blocks := readMarkdown(t, troubleshooting).blocks("sh")
	if len(blocks) == 0 {
		t.Fatal("found no commands")
	}
	var daemon string
	for line := range strings.Lines(strings.Join(blocks, "")) {
		// Only addresses, sizes and times differ from the page.
		command := strings.NewReplacer(
			"weir://far.example", "weir://"+daemon,
			"far.example", "127.0.0.1",
			"--metrics 9348", "--metrics 127.0.0.1:0",
			"-c 1G", "-c 1M",
			"-t 10", "-t 0.2",
		).Replace(strings.TrimSpace(line))
		if strings.HasPrefix(command, "weir serve") {
			daemon = startTroubleshootingDaemon(t, shell("exec "+command+" --listen 127.0.0.1:0"))
			continue
		}
		want := []string{"verified"}
		if strings.HasPrefix(command, "weir perf") {
			want = []string{"goodput", "rtt", "loss"} // the columns that the page names
		}
		out, err := shell(command).CombinedOutput()
		if err != nil {
			t.Fatalf("%s: %v\n%s", command, err, out)
		}
		if bytes.Contains(out, []byte("ssh channel")) {
			t.Errorf("%s did not use UDP:\n%s", command, out)
		}
		for _, word := range want {
			if !bytes.Contains(out, []byte(word)) {
				t.Errorf("%s did not print %q:\n%s", command, word, out)
			}
		}
	}
}

// startTroubleshootingDaemon returns the address on which the daemon listens until the test ends.
func startTroubleshootingDaemon(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	stderr, err := cmd.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test kills it

	// The few lines that the daemon logs afterwards fit in the pipe.
	listening := regexp.MustCompile(`msg=listening address=(\S+)`)
	for log := bufio.NewScanner(stderr); log.Scan(); {
		if match := listening.FindStringSubmatch(log.Text()); match != nil {
			return match[1]
		}
		t.Log(log.Text())
	}
	t.Fatal("the daemon ended without listening")
	return ""
}

// Readers search the page for the warning that they saw. Some warnings need a misconfigured
// host to provoke, so this looks for their text in the binary.
func TestTroubleshootingQuotesRealWarnings(t *testing.T) {
	t.Parallel()
	binary, err := os.ReadFile(testenv.Weir(t))
	if err != nil {
		t.Fatal(err)
	}
	warnings := readMarkdown(t, troubleshooting).find("(?m)^\\| `([a-z ]+)` \\|")
	if len(warnings) == 0 {
		t.Fatal("found no warnings")
	}
	for _, warning := range warnings {
		if !bytes.Contains(binary, []byte(warning)) {
			t.Errorf("weir never says %q", warning)
		}
	}
}
