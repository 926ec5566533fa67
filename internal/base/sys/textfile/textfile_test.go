package textfile

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"
)

var readable = map[string]struct{ raw, want string }{
	"empty":            {"", ""},
	"plain":            {"a é\nb", "a é\nb"},
	"CRLF":             {"a\r\nb\r\n", "a\nb\n"},
	"CR":               {"a\rb\r", "a\nb\n"},
	"mark":             {"\xef\xbb\xbfa\n", "a\n"},
	"joined files":     {"\xef\xbb\xbfa\n\xef\xbb\xbfb\n", "a\nb\n"},
	"UTF-16LE":         {"\xff\xfea\x00\xe9\x00\r\x00\n\x00", "aé\n"},
	"UTF-16BE":         {"\xfe\xff\x00a\xd8\x3d\xde\x00", "a😀"},
	"UTF-16LE no mark": {"a\x00b\x00", "ab"},
	"UTF-16BE no mark": {"\x00a\x00b", "ab"},
}

func TestDecode(t *testing.T) {
	for name, c := range readable {
		if got, err := Decode([]byte(c.raw)); err != nil || string(got) != c.want {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}

func TestDecodeRefusesToGuess(t *testing.T) {
	for name, c := range map[string]struct{ raw, want string }{
		"code page":      {"a\ncaf\xe9\n", "line 2"},
		"binary":         {"\x7fELF\x00\x00", "line 1"},
		"UTF-32":         {"\xff\xfe\x00\x00a\x00\x00\x00", "line 1"},
		"half a unit":    {"\xff\xfea\x00b", "UTF-16"},
		"half a pair":    {"\xff\xfe\x3d\xd8", "UTF-16"},
		"lone surrogate": {"\xff\xfe\x3d\xd8a\x00", "UTF-16"},
	} {
		if _, err := Decode([]byte(c.raw)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want an error with %q", name, err, c.want)
		}
	}
}

func TestAStreamMayBeCutAnywhere(t *testing.T) {
	for name, c := range readable {
		got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(c.raw))))
		if err != nil || string(got) != c.want {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}

func TestStreamErrors(t *testing.T) {
	for want, r := range map[string]io.Reader{
		"line 100001 is not UTF-8": strings.NewReader(strings.Repeat("a\r\n", 100_000) + "caf\xe9\n"),
		"line 2 is over":           strings.NewReader("a\n" + strings.Repeat("b", int(maxSize)+1)),
		"unplugged":                io.MultiReader(strings.NewReader("a\n\xc3"), iotest.ErrReader(errors.New("unplugged"))),
	} {
		if _, err := io.Copy(io.Discard, NewReader(r)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestReadErrors(t *testing.T) {
	if _, err := Read(filepath.Join(t.TempDir(), "absent")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gave %v", err)
	}
	if _, err := Read("/dev/zero"); err == nil || !strings.Contains(err.Error(), "too large") {
		t.Errorf("an endless file gave %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, c := range readable {
		f.Add([]byte(c.raw))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, err := Decode(raw)
		streamed, streamErr := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(raw))))
		if (err == nil) != (streamErr == nil) || err == nil && !bytes.Equal(streamed, text) {
			t.Fatalf("whole: %q, %v; a byte at a time: %q, %v", text, err, streamed, streamErr)
		}
		if err != nil {
			return
		}
		if !utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00") {
			t.Fatalf("%q is not clean", text)
		}
		if again, err := Decode(text); err != nil || !bytes.Equal(again, text) {
			t.Fatalf("%q decodes again to %q, %v", text, again, err)
		}
	})
}
