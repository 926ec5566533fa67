package demo_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/internal/testing/testenv"
)

// patience bounds a browser's life, generously, for a loaded machine.
const patience = 5 * time.Minute

// A browser is one tab of headless Chromium. It speaks the DevTools protocol
// over two pipes, on which each message is JSON and ends with a zero byte.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	sent     int
	tab      string
}

type fields = map[string]any

func openBrowser(t *testing.T, url string) *browser {
	t.Helper()
	b := startChromium(t)
	var target struct{ TargetID string }
	b.call("Target.createTarget", fields{"url": "about:blank"}, &target)
	var attached struct{ SessionID string }
	b.call("Target.attachToTarget", fields{"targetId": target.TargetID, "flatten": true}, &attached)
	b.tab = attached.SessionID
	b.call("Emulation.setDeviceMetricsOverride", fields{"width": 1200, "height": 720, "deviceScaleFactor": 1, "mobile": false}, nil)
	b.call("Page.navigate", fields{"url": url}, nil)
	return b
}

func startChromium(t *testing.T) *browser {
	t.Helper()
	cmd := exec.Command(testenv.NeedProgram(t, "chromium"), "--headless", "--remote-debugging-pipe",
		"--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir="+t.TempDir())
	in, commands, errIn := os.Pipe()
	replies, out, errOut := os.Pipe()
	cmd.ExtraFiles = []*os.File{in, out}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	// Wait returns once every process that inherited this pipe has gone, and the profile can be removed.
	cmd.Stderr = io.Discard
	if err := errors.Join(errIn, errOut, cmd.Start(), in.Close(), out.Close()); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		// Closing its input asks Chromium to tidy up and exit.
		defer time.AfterFunc(10*time.Second, func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }).Stop()
		_, _, _ = commands.Close(), cmd.Wait(), replies.Close()
	})
	if err := replies.SetReadDeadline(time.Now().Add(patience)); err != nil {
		t.Fatal(err)
	}
	return &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
}

// call runs a method, and decodes its result into result unless that is nil.
func (b *browser) call(method string, params fields, result any) {
	b.t.Helper()
	if refusal := b.try(method, params, result); refusal != nil {
		b.t.Fatalf("%s %v: %s", method, params, refusal)
	}
}

// try is call for a method that the browser may refuse.
func (b *browser) try(method string, params fields, result any) (refusal json.RawMessage) {
	b.t.Helper()
	b.sent++
	request := fields{"id": b.sent, "method": method, "params": params}
	if b.tab != "" {
		request["sessionId"] = b.tab
	}
	message, err := json.Marshal(request)
	if err == nil {
		_, err = b.commands.Write(append(message, 0))
	}
	var reply struct {
		ID            int
		Result, Error json.RawMessage
	}
	for err == nil && reply.ID != b.sent { // events have no ID
		if message, err = b.replies.ReadBytes(0); err == nil {
			err = json.Unmarshal(message[:len(message)-1], &reply)
		}
	}
	if err == nil && reply.Error == nil && result != nil {
		err = json.Unmarshal(reply.Result, result)
	}
	if err != nil {
		b.t.Fatalf("%s %v: %v", method, params, err)
	}
	return reply.Error
}

// await waits until a JavaScript expression is true. In it, all(selector) is
// an array of elements, and texts(selector) their text.
func (b *browser) await(condition string) {
	b.t.Helper()
	const helpers = `const all = (s) => [...document.querySelectorAll(s)], texts = (s) => all(s).map((e) => e.textContent);`
	for {
		var got struct{ Result struct{ Value any } }
		// It is refused between two documents.
		b.try("Runtime.evaluate", fields{"expression": "{" + helpers + condition + "}"}, &got)
		if got.Result.Value == true {
			return
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (b *browser) screenshot(path string) {
	b.t.Helper()
	var png struct{ Data []byte }
	b.call("Page.captureScreenshot", fields{}, &png)
	if err := os.WriteFile(path, png.Data, 0o600); err != nil {
		b.t.Fatal(err)
	}
}
