package testssh_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testssh"
)

func TestASessionHasItsOwnHomeAndFindsWeir(t *testing.T) {
	testenv.NeedProgram(t, testssh.Program)
	ns := testenv.Namespace(t)
	server, err := testssh.Start(ns, testssh.Config{Weir: "/bin/echo"})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	var out strings.Builder
	ssh := exec.Command("sh", "-c", server.Command()+` 127.0.0.1 'weir $PWD ~'`)
	ssh.Stdout, ssh.Stderr = &out, &out
	if err = ns.Start(ssh); err == nil {
		err = ssh.Wait()
	}
	if want := server.Home + " " + server.Home + "\n"; err != nil || out.String() != want {
		t.Errorf("got %q, %v; want %q\n%s", &out, err, want, server.Log())
	}
}
