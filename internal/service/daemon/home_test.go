package daemon

import (
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// directoryService puts a getent in the PATH that knows accounts which /etc/passwd
// lacks. Like the real one, it takes a number for a user ID. It returns the file
// that lists what was asked.
func directoryService(t *testing.T) (log string) {
	const script = `#!/bin/sh
echo "$2" >>"$0.log"
case $2 in
ldap-ann | LDAP-Ann | 70001 | +70001 | -s) echo 'ldap-ann:*:70001:100:Ann:/nfs/ann:/bin/sh' ;;
ldap-homeless) echo 'ldap-homeless:*:70002:100:::/bin/sh' ;;
ldap-garbled) echo 'ldap-garbled' ;;
*) exit 2 ;;
esac`
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "getent"), []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	return filepath.Join(dir, "getent.log")
}

func TestHomesComeFromTheNameService(t *testing.T) {
	directoryService(t)
	for path, want := range map[string]string{
		"~ldap-ann/a/":   "/nfs/ann/a/",
		"~LDAP-Ann":      "/nfs/ann/",
		"~ldap-absent":   "",
		"~ldap-homeless": "",
		"~ldap-garbled":  "",
		"~70001":         "",
		"~+70001":        "",
		"~-s":            "",
	} {
		if got, err := userPath(path); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", path, got, err, want)
		}
	}
}

func TestManyPathsAskTheNameServiceOnce(t *testing.T) {
	log := directoryService(t)
	for i := range 10 {
		if _, err := userPath("~ldap-ann/" + strconv.Itoa(i)); err != nil {
			t.Fatal(err)
		}
	}
	if asked, _ := os.ReadFile(log); strings.Count(string(asked), "\n") > 1 {
		t.Errorf("getent was asked for %q", asked)
	}
}

func TestTheOwnHomeIsFoundWithoutHOME(t *testing.T) {
	me, err := user.LookupId(strconv.Itoa(os.Getuid()))
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("HOME", "")
	for _, path := range []string{"a", "~/a"} {
		if got, err := userPath(path); got != filepath.Join(me.HomeDir, "a") {
			t.Errorf("%s: got %q, %v", path, got, err)
		}
	}
}
