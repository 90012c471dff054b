//go:build !linux

package atm

func yieldCore() {}
