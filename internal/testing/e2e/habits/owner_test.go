package habits

import "testing"

func TestAReplacedFileIsNotTakenFromItsOwner(t *testing.T) {
	// bobs makes dst/f, which is Bob's, in a directory that the team may write.
	bobs := func(mode string) string {
		return "install -d -m 775 -g $TEAM dst; put dst/f older " + mode + "; chown $BOB:$TEAM dst/f; "
	}
	tell(t, []story{{
		name: "by root", ways: everyWay, as: root,
		given: bobs("640") + "setfacl -m u:$ANN:r dst/f; put f new 640",
		run:   "copy f dst",
		then:  "holds dst/f new; owner dst/f $BOB:$TEAM; acl dst/f user:$ANN:r--",
	}, {
		name: "by root, from standard input", ways: []way{push}, as: root,
		given: bobs("600"),
		run:   "echo new | copy - dst/f",
		then:  "holds dst/f new; owner dst/f $BOB:$TEAM; mode dst/f 600",
	}, {
		name: "nor from its group", as: bob,
		given: bobs("640") + "put f new 640; chown $BOB:$BOB f",
		run:   "copy f dst",
		then:  "holds dst/f new; owner dst/f $BOB:$TEAM",
	}, {
		name: "a colleague who may write it writes into it", ways: everyWay, as: ann,
		given: bobs("660") + "put f new",
		run:   "copy f dst",
		then:  "holds dst/f new; owner dst/f $BOB:$TEAM; lists dst f",
	}, {
		name: "one who may not replaces it if the owner can still read it", as: ann,
		given: bobs("644") + "put f new",
		run:   "copy f dst",
		then:  "holds dst/f new; mode dst/f 644; lists dst f",
	}, {
		name: "a private file is not written into one that others can read", ways: []way{push}, as: ann,
		given: bobs("666") + "put f secret 600; chown $ANN f",
		run:   "copy f dst",
		exit:  5, says: []string{"dst/f", "--no-perms"},
		then: "holds dst/f older; lists dst f",
	}, {
		name: "and one that would lock the owner out fails", as: ann,
		given: bobs("600") + "put f new 600; chown $ANN f",
		run:   "copy f dst",
		exit:  5, says: []string{"dst/f"},
		then: "holds dst/f older; owner dst/f $BOB:$TEAM; lists dst f",
	}})
}

func TestAColleaguesFileIsWrittenOnlyOnceVerified(t *testing.T) {
	each(t, bySSH, func(s *site) {
		s.as(ann)
		s.write("big", bigData())
		s.sh("mkdir -m 777 dst; put dst/big older 660; chown $BOB:$TEAM dst/big")
		p := s.hold("copy big dst")
		s.sh("holds dst/big older; echo edit 1<>big")
		s.release()
		p.exits(6)
		s.sh("holds dst/big older; owner dst/big $BOB:$TEAM")
	})
}
