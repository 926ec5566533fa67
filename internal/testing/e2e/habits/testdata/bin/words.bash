# Every script of the tests starts with this.
set -eEo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
umask 022

# put FILE TEXT [MODE] makes a file, and its directories.
put() {
	[[ $1 != */* ]] || mkdir -p "${1%/*}"
	echo "$2" >"$1"
	[[ -z $3 ]] || chmod "$3" "$1"
}

# meanwhile LINE runs in the background, for no longer than the script.
meanwhile() {
	eval "exec $1 &"
	trap 'jobs -pr | xargs -r kill' EXIT
}

# expect WHAT GOT PATTERN ends the script unless GOT matches.
expect() {
	[[ $2 == $3 ]] && return
	echo "$1 is '${2::300}', want '$3'" >&2
	exit 1
}

holds() { expect "the content of $1" "$(<"$1")" "$2"; }
mode() { expect "the mode of $1" "$(stat -c %a "$1")" "$2"; }
owner() { expect "the owner of $1" "$(stat -c %u:%g "$1")" "$2"; }
acl() { expect "the ACL of $1" "$(getfacl -cnE "$1")" "*$2*"; }
lists() { expect "the listing of $1" "$(ls -A "$1" | xargs)" "$2"; }
