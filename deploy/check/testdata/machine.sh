# Plays an install, an upgrade or a boot on the machine in the current directory.
# It needs a mount namespace of its own. The package's script and systemd-sysctl
# are the real ones; the kernel's settings and the service manager are not.
set -eu
mount -n --bind sys /proc/sys
mount -n --bind sysctl.d /etc/sysctl.d
mount -n -t overlay -o lowerdir=usr:/usr overlay /usr
mount -n -t tmpfs tmpfs /run
mkdir -p /run/systemd/system
units=/usr/lib/systemd/system

systemctl() {
	if [ "$1" = start ]; then
		"$(sed -n 's/^ExecStart=//p' "$units/$2")"
	fi
}

# start_early runs weir's units that a boot starts Before or After systemd-sysctl.
start_early() {
	for unit in "$units"/sysinit.target.wants/weir*; do
		if grep -qs "^$1=.*systemd-sysctl.service" "$unit"; then
			systemctl start "${unit##*/}"
		fi
	done
}

# postinst is sourced, so that it sees the stand-ins.
alias systemd-sysusers=:
postinst() { . ./postinst; }

case $1 in
install) postinst configure ;;
upgrade) postinst configure 1.0.0 ;;
boot)
	start_early Before
	/lib/systemd/systemd-sysctl --prefix=net.core
	start_early After
	;;
esac
