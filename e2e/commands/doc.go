// Package commands tests atm and rti as a person uses them from a shell: help, mistakes, setting a bank
// up on several hosts, backups and the release archive.
package commands
