// Package habits tests the built command against what people expect of scp and
// rsync on ordinary disks: exit 0 is true, what was there comes to no harm, and
// everyday work is not refused.
//
// Both ends of a copy share one directory and talk over loopback. The tests are
// mostly shell, in the words that testdata/bin defines.
package habits
