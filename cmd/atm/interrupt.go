package main

import (
	"context"
	"errors"
	"io"
)

// copyUntil gives up when ctx ends, even on a pipe that blocks. The process is then about to exit.
func copyUntil(ctx context.Context, w io.Writer, r io.Reader) error {
	done := make(chan error, 1)
	go func() {
		_, err := io.Copy(w, r)
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// unlessInterrupted replaces an error that merely follows from Ctrl-C.
func unlessInterrupted(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return errors.New("interrupted before it was done")
	}
	return err
}

// unlessCalledOff does the same for a measurement, of which nothing is left.
func unlessCalledOff(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return errors.New("interrupted: nothing is reported")
	}
	return err
}
