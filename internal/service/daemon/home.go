package daemon

import (
	"context"
	"os"
	"os/exec"
	"os/user"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/weir/weir/internal/service/proto"
)

// userPath resolves a path as a login would: from the home directory, or from
// that of ~ or ~NAME. It does not clean it, since a final slash has a meaning.
func userPath(path string) (string, error) {
	if strings.HasPrefix(path, "/") {
		return path, nil
	}
	var name string
	if rest, ok := strings.CutPrefix(path, "~"); ok {
		name, path, _ = strings.Cut(rest, "/")
	}
	home, found := homeOf(name)
	if !found {
		return "", proto.Failf(proto.NotFound, "~%s: no such home directory: write an absolute path", name)
	}
	return strings.TrimSuffix(home, "/") + "/" + path, nil
}

// homes remembers what was found, since a request may have thousands of paths.
// Only a far end that ssh started fills it, and that lasts for one copy.
var homes sync.Map // of names to directories

// homeOf returns the home directory of an account, or with no name, this one's.
func homeOf(name string) (home string, found bool) {
	if home := os.Getenv("HOME"); name == "" && home != "" {
		return home, true
	}
	if home, ok := homes.Load(name); ok {
		return home.(string), true
	}
	home = lookUpHome(name)
	if home != "" {
		homes.Store(name, home)
	}
	return home, home != ""
}

// lookUpHome returns nothing if there is no such account, or it has no home.
func lookUpHome(name string) string {
	key, lookUp := name, user.Lookup
	if name == "" {
		key, lookUp = strconv.Itoa(os.Getuid()), user.LookupId
	}
	if account, err := lookUp(key); err == nil {
		return account.HomeDir
	}
	account := askNameService(key)
	// getent takes a number for a user ID, which a shell does not. Other names
	// are not compared, since a directory may have its own spelling.
	if _, err := strconv.Atoi(strings.TrimSpace(name)); err == nil && account.Username != name {
		return ""
	}
	return account.HomeDir
}

// nameServiceTimeout ends the wait for a directory server that is down.
const nameServiceTimeout = 30 * time.Second

// askNameService finds the accounts of LDAP, SSSD or NIS, by name or user ID. A
// static binary cannot load their modules, so os/user reads only /etc/passwd.
// The account is empty if there is none.
func askNameService(key string) user.User {
	if strings.HasPrefix(key, "-") { // an option to glibc's getent, and others have no --
		return user.User{}
	}
	getent, err := exec.LookPath("getent")
	if err != nil {
		getent = "/usr/bin/getent" // what lacks HOME may lack PATH
	}
	ctx, cancel := context.WithTimeout(context.Background(), nameServiceTimeout)
	defer cancel()
	entry, err := exec.CommandContext(ctx, getent, "passwd", key).Output()
	fields := strings.Split(string(entry), ":") // name:password:UID:GID:comment:home:shell
	if err != nil || len(fields) < 7 {
		return user.User{}
	}
	return user.User{Username: fields[0], HomeDir: fields[5]}
}
