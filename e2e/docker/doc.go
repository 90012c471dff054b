// Package docker tests the Dockerfile and docker-compose.yml against faults that the bank did not inject
// itself: unplugged networks, and containers that are paused, killed or replaced.
//
// Unless golang:1.26 is present or BUILD_IMAGE is set, it makes a build image from the machine's own toolchain, and
// pulls nothing.
package docker
