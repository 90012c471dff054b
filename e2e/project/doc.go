// Package project checks that the files around the code agree with each other.
package project
