// Package image holds the scripts that build the disk image, and the test that
// boots it in QEMU. Run that with `make image-test`.
package image
