package process

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"runtime/pprof"
)

// profileVariable names the folder for profiles. The demo's children inherit it.
const profileVariable = "CALBANK_PROFILE"

// Profiled calls run. If CALBANK_PROFILE names a folder, it leaves NAME-PID.cpu.prof and
// NAME-PID.heap.prof there.
func Profiled(name string, run func() error) error {
	dir := os.Getenv(profileVariable)
	if dir == "" {
		return run()
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("%s: %w", profileVariable, err)
	}
	base := filepath.Join(dir, fmt.Sprintf("%s-%d", name, os.Getpid()))
	cpu, err := os.Create(base + ".cpu.prof")
	if err != nil {
		return fmt.Errorf("%s: %w", profileVariable, err)
	}
	defer cpu.Close()
	if err := pprof.StartCPUProfile(cpu); err != nil {
		return fmt.Errorf("%s: %w", profileVariable, err)
	}
	err = run()
	pprof.StopCPUProfile()
	return errors.Join(err, writeHeapProfile(base+".heap.prof"))
}

func writeHeapProfile(path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	runtime.GC() // the profile is as of the last collection
	return errors.Join(pprof.WriteHeapProfile(file), file.Close())
}
