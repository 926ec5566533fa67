package habits

import "testing"

func TestModesOfDirectories(t *testing.T) {
	const tree = "put src/sub/f new; "
	tell(t, []story{{
		name: "a shared project keeps its mode", ways: everyWay, as: ann,
		given: tree + "install -d -m 2770 -o $ANN -g $TEAM project",
		run:   "copy -r src/ project/",
		then:  "mode project 2770; mode project/sub 2755; owner project/sub/f $ANN:$TEAM",
	}, {
		name: "a colleague's project need not be changed", as: ann,
		given: tree + "install -d -m 2770 -o $BOB -g $TEAM project",
		run:   "copy -r src/ project/",
		then:  "mode project 2770; holds project/sub/f new",
	}, {
		name:  "a private one stays private",
		given: tree + "chmod 777 src; mkdir -m 700 dst",
		run:   "copy -r src/ dst",
		then:  "mode dst 700; holds dst/sub/f new",
	}, {
		name: "so does the home directory", ways: []way{push},
		given: tree + "chmod 777 src; chmod 700 .",
		run:   "copy -r src/ ''",
		then:  "mode . 700; holds sub/f new",
	}, {
		name: "a read-only one stays read-only", as: ann,
		given: tree + "install -d -m 555 -o $ANN dst",
		run:   "copy -r src/ dst",
		then:  "mode dst 555; holds dst/sub/f new",
	}, {
		name:  "a new one gets the source's",
		given: tree + "chmod 770 src; chmod 707 src/sub",
		run:   "copy -r src/ dst",
		then:  "mode dst 770; mode dst/sub 707",
	}, {
		name:  "one inside gets the source's, and keeps set-group-ID",
		given: tree + "mkdir -p dst/sub; chmod 2770 dst/sub",
		run:   "copy -r src/ dst",
		then:  "mode dst/sub 2755",
	}, {
		// The kernel clears the bit at any chmod by such a user.
		name: "set-group-ID survives a user outside the group", as: outsider,
		given: tree + `put src/open/f new; put src/shut/f new; put src/there/f new; chmod 777 src/open; chmod 555 src/shut
			install -d -m 2775 -o $ANN -g $TEAM dst dst/there`,
		run:  "copy -r src/ dst",
		then: `for dir in dst dst/{sub,open,shut,there}; do mode $dir '2???'; done; for f in dst/*/f; do owner $f $ANN:$TEAM; done`,
	}, {
		name: "a default ACL is inherited", as: ann,
		given: tree + "install -d -o $ANN dst; setfacl -m u:$BOB:rwx,d:u:$BOB:rwx dst",
		run:   "copy -r src/ dst",
		then:  "acl dst mask::rwx; acl dst/sub default:user:$BOB:rwx; acl dst/sub/f user:$BOB:rwx; acl dst/sub/f mask::r--",
	}})
}

func TestStandardInputImposesNoMode(t *testing.T) {
	tell(t, []story{{
		name: "on a private file", ways: []way{push, upload},
		given: "put dst older 600",
		run:   "echo new | copy - dst",
		then:  "holds dst new; mode dst 600",
	}, {
		name: "on a file with an ACL", ways: []way{push, upload}, as: ann,
		given: "put dst older 600; chown $ANN:$ANN dst; setfacl -m u:$BOB:rw dst",
		run:   "echo new | copy - dst",
		then:  "holds dst new; mode dst 660; acl dst user:$BOB:rw-; acl dst group::---",
	}, {
		name: "on a new file", ways: []way{push},
		run:  "umask 077; echo new | copy - private; umask 002; echo new | copy - shared",
		then: "mode private 600; mode shared 664",
	}})
}

func TestNoPerms(t *testing.T) {
	const tree = "put src/sub/data new 666; put src/sub/tool new 775; chmod 777 src src/sub; "
	tell(t, []story{{
		name: "what exists keeps its mode", ways: everyWay,
		given: tree + "put dst/sub/data older 604; cp -p src/sub/tool dst/sub; chmod 700 dst/sub/tool; chmod 710 dst/sub",
		run:   "copy -r --no-perms src/ dst",
		then:  "holds dst/sub/data new; mode dst/sub/data 604; mode dst/sub/tool 700; mode dst/sub 710; mode dst 755",
	}, {
		name:  "what is new follows the umask",
		given: tree,
		run:   "umask 027; copy -r --no-perms src/ dst",
		then:  "mode dst/sub/data 640; mode dst/sub/tool 750; mode dst/sub 750; mode dst 750",
	}, {
		name:  "or a default ACL",
		given: tree + "mkdir dst; setfacl -d -m u::rwx,g::rwx,o::- dst",
		run:   "umask 077; copy -r --no-perms src/ dst",
		then:  "mode dst/sub/data 660; mode dst/sub/tool 770; mode dst/sub 770",
	}})
}

func TestNoPermsHoldsForAResumedFile(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ given, mode string }{
		"umask":       {"mkdir dst", "750"},
		"default ACL": {"mkdir dst; setfacl -d -m u::rwx,g::rwx,o::- dst", "770"},
		"older file":  {"put dst/big older 604", "604"},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, bySSH, func(s *site) {
				const line = "umask 027; copy --no-perms --json big dst"
				s.write("big", bigData())
				s.sh("chmod 775 big; " + c.given)
				s.interrupt(line)
				s.run(line).resumed()
				s.sh("cmp big dst/big; mode dst/big " + c.mode)
			})
		})
	}
}
