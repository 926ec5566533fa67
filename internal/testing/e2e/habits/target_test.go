package habits

import "testing"

// Ann makes the copies to /dev, where a mistake by root would replace the machine's own files.
func TestTargetsThatAreNotRegularFiles(t *testing.T) {
	tell(t, []story{{
		name: "the null device", as: ann,
		given: "put f new",
		run:   "copy f /dev/null",
	}, {
		name:  "a FIFO",
		given: "seq 100000 >f; mkfifo fifo",
		run:   "meanwhile 'cat fifo >out'; copy f fifo; wait",
		then:  "cmp f out; test -p fifo",
	}, {
		name: "standard output by its path", ways: []way{pull, download}, as: ann,
		given: "put f new",
		run:   "copy f /dev/stdout | cat >piped; copy f /dev/stdout >redirected",
		then:  "holds piped new; holds redirected new",
	}, {
		name: "standard output that appends", ways: []way{pull, download}, as: ann,
		given: "put f new",
		run:   "echo older >log; copy f /dev/stdout >>log",
		then:  `holds log $'older\nnew'`,
	}, {
		name: "another descriptor that appends", ways: []way{pull}, as: ann,
		given: "put f new",
		run:   "echo older >log; copy f /dev/fd/3 3>>log",
		then:  `holds log $'older\nnew'`,
	}})
}

func TestATargetThatIsALink(t *testing.T) {
	tell(t, []story{{
		name: "is followed", ways: everyWay,
		given: "put f new; put store/real older; mkdir links; ln -s ../store/real links/next; ln -s links/next dst",
		run:   "copy f dst",
		then:  "test -L dst; test -L links/next; holds store/real new",
	}, {
		name: "even if it dangles", ways: everyWay,
		given: "put f new; mkdir store; ln -s store/real dst",
		run:   "copy f dst",
		then:  "test -L dst; holds store/real new",
	}, {
		name: "but not out of a daemon's directory", ways: []way{upload},
		given: "put f new; put ../outside/real older; ln -s ../outside/real dst",
		run:   "copy f dst",
		exit:  5,
		then:  "test -L dst; holds ../outside/real older; lists ../outside real",
	}, {
		name: "nor by an absolute path that dangles", ways: []way{upload},
		given: `put f new; mkdir ../outside; ln -s "${PWD%/*}/outside/real" dst`,
		run:   "copy f dst",
		exit:  5,
		then:  "test -L dst; lists ../outside ''",
	}})
}

// Containers are given single files in this way, and nothing can be renamed over one.
func TestATargetThatIsBindMounted(t *testing.T) {
	each(t, bySSH, func(s *site) {
		s.sh("put f new; put real older; put dst/f covered")
		s.mount("--bind real dst/f")
		s.run("holds dst/f older; copy f dst")
		s.sh("holds real new; holds dst/f new; lists dst f")
	})
}
