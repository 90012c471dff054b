package drive

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// clockTick is the unit of the times in /proc, USER_HZ, which Linux fixes at 100 a second.
const clockTick = 10 * time.Millisecond

// Usage is what processes have used.
type Usage struct {
	CPU      time.Duration // of all of them together, since they started
	Resident int64         // the bytes in memory of the largest
}

// UsageOf reads the usage of running processes. It works on Linux only.
func UsageOf(pids ...int) (Usage, error) {
	var total Usage
	for _, pid := range pids {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if err != nil {
			return Usage{}, fmt.Errorf("processor time and memory are read from Linux's /proc: %w", err)
		}
		one, err := parseStat(stat)
		if err != nil {
			return Usage{}, fmt.Errorf("/proc/%d/stat: %w", pid, err)
		}
		total = Usage{CPU: total.CPU + one.CPU, Resident: max(total.Resident, one.Resident)}
	}
	return total, nil
}

func parseStat(stat []byte) (Usage, error) {
	// The command's name, which may hold spaces, is field 2 and ends at the last parenthesis.
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	const first, utime, stime, rss = 3, 14, 15, 24
	var values [rss + 1]int64
	for _, field := range []int{utime, stime, rss} {
		if field-first >= len(fields) {
			return Usage{}, fmt.Errorf("field %d is missing", field)
		}
		var err error
		if values[field], err = strconv.ParseInt(fields[field-first], 10, 64); err != nil {
			return Usage{}, err
		}
	}
	return Usage{
		CPU:      time.Duration(values[utime]+values[stime]) * clockTick,
		Resident: values[rss] * int64(os.Getpagesize()),
	}, nil
}

var peakResident = regexp.MustCompile(`(?m)^VmHWM:\s*(\d+) kB$`)

// PeakResident returns the most bytes that a running process has had in memory. It works on Linux only.
func PeakResident(pid int) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, err
	}
	match := peakResident.FindSubmatch(status)
	if match == nil {
		return 0, fmt.Errorf("/proc/%d/status has no VmHWM", pid)
	}
	kibibytes, err := strconv.ParseInt(string(match[1]), 10, 64)
	return kibibytes << 10, err
}

var processorModel = regexp.MustCompile(`(?m)^model name\s*:\s*(.+)$`)

// Machine describes the hardware, for reports.
func Machine() string {
	cores := fmt.Sprintf("%d cores", runtime.NumCPU())
	cpuinfo, _ := os.ReadFile("/proc/cpuinfo") // without it, the model goes unnamed
	if model := processorModel.FindSubmatch(cpuinfo); model != nil {
		cores += " of " + string(model[1])
	}
	return fmt.Sprintf("%s, %s/%s, %s", cores, runtime.GOOS, runtime.GOARCH, runtime.Version())
}
