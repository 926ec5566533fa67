//go:build ship

package check

import (
	"cmp"
	"debug/elf"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func wantDemo(s shell, weir string) {
	s.t.Helper()
	wantText(s.t, s.run(weir, "demo", "--size", "2MB"), "Verified")
}

// The package is only unpacked, so that the test leaves the host's users and services alone.
func TestDebianPackage(t *testing.T) {
	arch := cmp.Or(os.Getenv("ARCHES"), runtime.GOARCH)
	dist, root := elsewhere(t), elsewhere(t)
	inCheckout(t).run("make", "dist", "DIST="+dist.dir, "VERSION=1.2.3", "ARCHES="+arch)
	dist.run("sha256sum", "--check", "SHA256SUMS")
	for arch := range strings.FieldsSeq(arch) {
		wantStatic(t, dist.path("weir-linux-"+arch), arch)
		wantText(t, dist.run("dpkg-deb", "--field", "weir_1.2.3_"+arch+".deb", "Architecture"), arch)
	}
	deb := dist.path("weir_1.2.3_" + runtime.GOARCH + ".deb")
	root.run("dpkg", "-x", deb, ".")
	weir := root.path("usr/bin/weir")

	wantText(t, root.run(weir, "version"), "weir 1.2.3 ")
	wantDemo(root, weir)
	root.run(weir, "serve", "--config", sampleConfig(root), "--check")
	wantText(t, root.run("man", "-M", root.path("usr/share/man"), "weir-cp"), "EXAMPLES")
	root.run("bash", "-c", "source usr/share/bash-completion/completions/weir && complete -p weir")
	wantText(t, root.read("usr/lib/systemd/system/weir-front@.service"), "ExecStart=/usr/bin/weir front")
	wantText(t, root.read("usr/share/zsh/vendor-completions/_weir"), "#compdef weir")
	wantText(t, root.read("usr/share/weir/grafana/dashboards/weir-flows.json"), "weir_flow_window_bytes")

	// With DPKG_ROOT set, the scripts act only below it.
	root.run("dpkg", "-e", deb, "DEBIAN")
	root.run("md5sum", "--check", "DEBIAN/md5sums")
	root.env = []string{"DPKG_ROOT=" + root.dir}
	root.run(root.path("DEBIAN/postinst"), "configure")
	wantText(t, root.read("etc/passwd"), "weir:")
	root.run(root.path("DEBIAN/prerm"), "remove")
	root.run(root.path("DEBIAN/postrm"), "purge")
}

// sampleConfig returns a copy of the installed configuration that serves a directory which exists.
func sampleConfig(root shell) string {
	text := root.read("etc/weir/weir.toml")
	wantText(root.t, text, `directory = "/var/lib/weir"`)
	root.write("weir.toml", strings.ReplaceAll(text, "/var/lib/weir", root.dir))
	return root.path("weir.toml")
}

func wantStatic(t *testing.T, path, arch string) {
	t.Helper()
	file, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if want := map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64}[arch]; file.Machine != want {
		t.Errorf("%s is for %v", path, file.Machine)
	}
	if file.Section(".interp") != nil {
		t.Errorf("%s is dynamically linked", path)
	}
}

func TestMakeInstallGivesValidUnits(t *testing.T) {
	prefix := elsewhere(t)
	inCheckout(t).run("make", "install", "PREFIX="+prefix.dir)
	prefix.env = []string{"MANPATH=" + prefix.path("share/man")}
	wantText(t, prefix.read("lib/systemd/system/sysinit.target.wants/weir-buffers.service"), "ExecStart="+prefix.path("lib/weir/raise-buffers"))
	if out := prefix.run("systemd-analyze", "verify", prefix.path("lib/systemd/system/weir-buffers.service")); out != "" {
		t.Errorf("weir-buffers.service: %s", out)
	}
	for file, instance := range map[string]string{
		"weir.service": "", "weir-front@.service": ":weir-front@web.service", "weir-mark@.service": ":weir-mark@eth1.service",
	} {
		unit := prefix.path("lib/systemd/system/" + file)
		wantText(t, prefix.read("lib/systemd/system/"+file), "ExecStart="+prefix.path("bin/weir"))
		// A misspelt setting is only a warning, so silence is the test.
		if out := prefix.run("systemd-analyze", "verify", unit+instance); out != "" {
			t.Errorf("%s: %s", file, out)
		}
		prefix.run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)
	}
}

// fromGit returns a shell in which Go fetches weir from a local git repository,
// where the working tree is tagged v0.9.9. Its module cache is its own, and is
// filled from the usual one.
func fromGit(t *testing.T) shell {
	checkout := inCheckout(t)
	repo := elsewhere(t, "GIT_CONFIG_GLOBAL=/dev/null")
	repo.run("git", "init")
	repo.run("git", "--work-tree", checkout.dir, "add", "--all")
	repo.run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Snapshot")
	repo.run("git", "tag", "v0.9.9")

	cache := filepath.Join(checkout.run("go", "env", "GOMODCACHE"), "cache/download")
	return elsewhere(t,
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+repo.dir+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
		"GOPRIVATE="+module, "GOPROXY=file://"+cache+","+checkout.run("go", "env", "GOPROXY"), "GONOSUMDB=*",
		"GOMODCACHE="+t.TempDir(), "GOFLAGS=-modcacherw -trimpath "+os.Getenv("GOFLAGS"), "CGO_ENABLED=0")
}

func TestGoUsersGetItFromGit(t *testing.T) {
	user := fromGit(t)
	user.env = append(user.env, "GOBIN="+user.dir)
	user.run("go", "install", module+"/cmd/weir@latest")
	wantText(t, user.run(user.path("weir"), "version"), "weir v0.9.9 ")
	wantDemo(user, user.path("weir"))

	user.write("main.go", inCheckout(t).read("deploy/check/testdata/outside.go"))
	user.run("go", "mod", "init", "example.org/outside")
	user.run("go", "get", ".")
	wantText(t, user.run("go", "run", "."), "fixed carried 1000000 bytes in a window of 64000, and heard of them: true")
}
