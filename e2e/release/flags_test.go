package release

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"calbank/internal/testbin"
)

// The parts of kong's help.
var (
	commandLine = regexp.MustCompile(`(?m)^  (\w+) `)
	flagLine    = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)(=\S+)?`)
	variable    = regexp.MustCompile(`\$CALBANK_\w+`)
	argument    = regexp.MustCompile(`(?m)^  \[?<[\w-]+>`)
	required    = regexp.MustCompile(` (<[\w-]+>|--[\w-]+)`)
	placeholder = regexp.MustCompile(`^=[A-Z]`)
)

func TestFlags(t *testing.T) {
	t.Parallel()
	s := surface{}
	s.addFlags("rti", help(t, testbin.RTI(t)))
	s.addFlags("examples", help(t, "go", "run", "./fed/examples"))
	_, commands, _ := strings.Cut(help(t, testbin.ATM(t)), "Commands:")
	for _, command := range commandLine.FindAllStringSubmatch(commands, -1) {
		s.addFlags("atm "+command[1], help(t, testbin.ATM(t), command[1]))
	}
	s.holdTo(t, "flags.txt")
}

func help(t *testing.T, program string, args ...string) string {
	cmd := exec.Command(program, append(args, "--help")...)
	cmd.Dir, cmd.Stderr = "../..", os.Stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v", cmd, err)
	}
	return string(out)
}

func (s surface) addFlags(command, help string) {
	usage, _, _ := strings.Cut(help, "\n")
	for _, match := range required.FindAllStringSubmatch(usage, -1) {
		s.needs(command, match[1])
	}
	_, arguments, _ := strings.Cut(help, "\nArguments:")
	for _, name := range argument.FindAllString(arguments, -1) {
		s.offers(command, strings.Trim(name, " ["))
	}
	_, flags, _ := strings.Cut(help, "\nFlags:")
	for _, match := range flagLine.FindAllStringSubmatch(flags, -1) {
		short, long, value := match[1], match[2], match[3]
		if placeholder.MatchString(value) { // and not a default
			value = "=VALUE"
		}
		s.offers(command, long+value)
		if short != "" {
			s.offers(command, short)
		}
	}
	for _, name := range variable.FindAllString(flags, -1) {
		s.offers(command, name)
	}
}
