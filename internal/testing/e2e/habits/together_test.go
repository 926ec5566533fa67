package habits

import "testing"

func TestSourcesAndCopiesThatComeTogether(t *testing.T) {
	tell(t, []story{{
		name: "each of two process substitutions is sent", ways: []way{push},
		run:  "copy /dev/fd/3 /dev/fd/4 dst/ 3< <(echo one) 4< <(echo two)",
		then: "holds dst/3 one; holds dst/4 two",
	}, {
		name: "read-only directories merge", ways: []way{push}, as: ann,
		given: "mkdir -p a/d b/d; touch a/d/{1..20} b/d/{21..40}; head -c 2M /dev/zero | tr '\\0' x >b/d/slow; chmod 555 a/d b/d",
		run:   "copy -r --limit=30Mbit a/ b/ dst",
		then:  "cmp b/d/slow dst/d/slow; test -f dst/d/40; mode dst/d 555",
	}, {
		name: "a copy that writes in place waits for another that does", ways: []way{push}, as: ann,
		given: "put f new; put dst/f older 666; chmod 555 dst",
		run:   "exec 9<dst/f; flock 9; copy f dst 9<&- & sleep 1; holds dst/f older; flock -u 9; wait $!",
		then:  "holds dst/f new",
	}})
}
