// Package disks tests the built weir command on real file systems, and on disks
// that fail, stall or lose their power. It holds only tests, and they need root.
// Those with the tag guest need NFS or vfat, so `make disks` runs them in a
// guest kernel.
package disks
