// Package sizes tests the smallest bank and the largest. It stands apart so that it can run without the
// race detector, under which seventeen processes overwhelm two cores.
package sizes
