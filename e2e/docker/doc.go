// Package docker tests the Dockerfile and docker-compose.yml against faults that the bank did not inject
// itself: unplugged networks, and containers that are paused, killed or replaced.
package docker
