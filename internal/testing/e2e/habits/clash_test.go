package habits

import "testing"

func TestTwoSourcesDoNotShareAName(t *testing.T) {
	const runs = "put runs/1/out.h5 first; put runs/2/out.h5 second; put runs/2/log.txt log; mkdir dst"
	tell(t, []story{{
		name: "named", ways: everyWay,
		given: runs,
		run:   "copy runs/1/out.h5 runs/2/out.h5 runs/2/log.txt dst",
		exit:  5, says: []string{"runs/1/out.h5", "runs/2/out.h5"},
		then: "holds dst/out.h5 first; lists dst 'log.txt out.h5'",
	}, {
		name: "matched", ways: []way{pull, download},
		given: runs,
		run:   "copy 'runs/*/out.h5' dst",
		exit:  5, says: []string{"runs/1/out.h5", "runs/2/out.h5"},
		then: "holds dst/out.h5 first",
	}, {
		name:  "alike in size and time",
		given: "put a/f one; put b/f two; touch -r a/f b/f; mkdir dst; cp -p a/f dst",
		run:   "copy a/f b/f dst",
		exit:  5, says: []string{"a/f", "b/f"},
		then: "holds dst/f one",
	}, {
		name:  "deep in merged trees",
		given: "put a/x/y/common first; put b/x/y/common second; put b/x/y/other other",
		run:   "copy -r a/ b/ dst",
		exit:  5, says: []string{"a/x/y/common", "b/x/y/common"},
		then: "holds dst/x/y/common first; lists dst/x/y 'common other'",
	}, {
		name:  "a link and a file",
		given: "put a/name first; mkdir b; ln -s elsewhere b/name",
		run:   "copy -r a/ b/ dst",
		exit:  5, says: []string{"a/name", "b/name"},
		then: "holds dst/name first",
	}, {
		name:  "the same file twice is no clash",
		given: "put f new; mkdir dst",
		run:   "copy f f ./f dst",
		then:  "holds dst/f new; lists dst f",
	}, {
		name:  "the same tree twice is no clash",
		given: "put a/x/f new",
		run:   "copy -r a a dst",
		then:  "holds dst/a/x/f new; lists dst/a/x f",
	}, {
		name:  "directories merge",
		given: "put a/x/y/one 1; put b/x/y/two 2",
		run:   "copy -r a/x b/x dst",
		then:  "lists dst/x/y 'one two'",
	}})
}
