package docker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

const maxImageSize = 64 << 20

// TestCompose takes one stack through every step, since building it is most of the time.
func TestCompose(t *testing.T) {
	s := startStack(t)
	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"containers are healthy, small and not root", s.testContainers},
		{"the panel embeds the ATMs at their published ports", s.testPages},
		{"unplugged, consistency-first waits", s.testUnpluggedConsistent},
		{"unplugged, availability-first pays on both sides", s.testUnpluggedAvailable},
		{"a paused ATM takes the new mode when it returns", s.testPause},
		{"a killed ATM keeps what it answered", s.testKillATM},
		{"only consistency-first needs the RTI", s.testKillRTI},
		{"a killed panel reads the settings back", s.testKillPanel},
		{"a backup restores into a new volume", s.testBackup},
		{"unplugged, a majority goes on", s.testMajority},
		{"secrets and money survive down and up in another order", s.testDownAndUp},
		{"a fourth ATM joins, and a lost volume is replaced", s.testMembers},
		{"a founder that is removed stays down", s.testRemoval},
		{"a backup outlasts the volumes", s.testBackupOutlasts},
	} {
		if !t.Run(step.name, step.run) {
			return // the stack is in no state for the next
		}
	}
}

func (s *stack) testContainers(t *testing.T) {
	for _, service := range services {
		eventually(t, service+" is healthy", func(context.Context) error {
			if status := s.docker(t, service, "inspect", "--format", "{{.State.Health.Status}}"); status != "healthy" {
				return errors.New(status)
			}
			return nil
		})
		got := s.docker(t, service, "inspect", "--format", "{{.Config.User}} {{.HostConfig.RestartPolicy.Name}}")
		if got != "65532:65532 unless-stopped" && got != "65532:65532 on-failure" {
			t.Errorf("%s has user and restart policy %s", service, got)
		}
	}
	image := s.docker(t, "atm-1", "inspect", "--format", "{{.Image}}")
	size, err := strconv.Atoi(output(t, "docker", "image", "inspect", "--format", "{{.Size}}", image))
	check(t, err)
	t.Logf("the image has %d MiB", size>>20)
	if size > maxImageSize {
		t.Errorf("the image is over %d MiB", maxImageSize>>20)
	}
}

func (s *stack) testPages(t *testing.T) {
	panelPage, _ := s.page(t, "panel")
	for _, name := range atmNames {
		if !strings.Contains(panelPage, s.URLs[name]) {
			t.Errorf("the panel has no link to %s", s.URLs[name])
		}
		if _, policy := s.page(t, name); !strings.Contains(policy, s.URLs["panel"]) {
			t.Errorf("%s does not let %s frame it: %s", name, s.URLs["panel"], policy)
		}
	}
}

// page returns a service's page and its content security policy.
func (s *stack) page(t *testing.T, service string) (html, policy string) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, s.URLs[service], nil)
	check(t, err)
	request.Header.Set("Authorization", "Bearer "+s.Panel.Token())
	response, err := client.NewHTTPClient(nil).Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	if response.StatusCode != http.StatusOK {
		t.Fatalf("the page of %s: %s\n%s", service, response.Status, body)
	}
	return string(body), response.Header.Get("Content-Security-Policy")
}

func (s *stack) testUnpluggedConsistent(t *testing.T) {
	account := s.begin(t, config.ConsistencyFirst)
	inside, outside := account.at(t, "atm-1"), account.at(t, "atm-3")

	s.docker(t, "atm-3", "network", "disconnect", s.linkNetwork())
	first, second := withdraw(t, inside, 10_00, pending), withdraw(t, outside, 20_00, pending)
	eventually(t, "atm-3 says that it is not ready", func(ctx context.Context) error {
		if status := api.StatusOf(s.Admin("atm-3").Ready(ctx)); status != http.StatusServiceUnavailable {
			return fmt.Errorf("status %d", status)
		}
		return nil
	})

	s.docker(t, "atm-3", "network", "connect", s.linkNetwork())
	account.settlesAt(t, 70_00)
	completes(t, inside, first)
	completes(t, outside, second)
}

func (s *stack) testUnpluggedAvailable(t *testing.T) {
	account := s.begin(t, config.AvailabilityFirst)

	// Two leave and return in the other order, so that the engine swaps their addresses.
	s.docker(t, "atm-3", "network", "disconnect", s.linkNetwork())
	withdraw(t, account.at(t, "atm-1"), 80_00, provisional)
	withdraw(t, account.at(t, "atm-3"), 80_00, provisional)
	check(t, s.Admin("atm-3").Ready(t.Context()))
	s.docker(t, "atm-2", "network", "disconnect", s.linkNetwork())

	s.docker(t, "atm-3", "network", "connect", s.linkNetwork())
	s.docker(t, "atm-2", "network", "connect", s.linkNetwork())
	account.settlesAt(t, -90_00)
}

func (s *stack) testMajority(t *testing.T) {
	account := s.begin(t, config.ConsistencyFirst)
	check(t, s.SetQuorum(t.Context(), true))
	inside, outside := account.at(t, "atm-1"), account.at(t, "atm-3")

	s.docker(t, "atm-3", "network", "disconnect", s.linkNetwork())
	began := time.Now()
	withdraw(t, inside, 10_00, final)
	t.Logf("the majority went on after %v", time.Since(began))
	waiting := withdraw(t, outside, 20_00, pending)

	s.docker(t, "atm-3", "network", "connect", s.linkNetwork())
	completes(t, outside, waiting)
	account.settlesAt(t, 70_00)
}

func (s *stack) testPause(t *testing.T) {
	account := s.begin(t, config.ConsistencyFirst)
	customer := account.at(t, "atm-1")

	s.docker(t, "atm-2", "pause")
	withdraw(t, customer, 10_00, pending)
	s.setMode(t, config.AvailabilityFirst, "atm-2")
	withdraw(t, customer, 20_00, provisional)

	s.docker(t, "atm-2", "unpause")
	s.awaitMode(t, "atm-2", config.AvailabilityFirst)
	account.settlesAt(t, 70_00)
}

func (s *stack) awaitMode(t *testing.T, atm string, mode config.Mode) {
	t.Helper()
	eventually(t, fmt.Sprintf("%s is %s", atm, mode), func(ctx context.Context) error {
		state, err := s.Admin(atm).State(ctx)
		if err == nil && state.Status.Settings.Mode != mode {
			err = fmt.Errorf("it is %s", state.Status.Settings.Mode)
		}
		return err
	})
}

func (s *stack) testKillATM(t *testing.T) {
	account := s.begin(t, config.AvailabilityFirst)
	withdraw(t, account.at(t, "atm-1"), 10_00, final)

	s.docker(t, "atm-1", "kill")
	s.setMode(t, config.ConsistencyFirst, "atm-1")
	customer := account.at(t, "atm-2")
	waiting := withdraw(t, customer, 20_00, pending)

	s.docker(t, "atm-1", "start")
	s.awaitMode(t, "atm-1", config.ConsistencyFirst)
	completes(t, customer, waiting)
	account.settlesAt(t, 70_00)
}

func (s *stack) testKillRTI(t *testing.T) {
	account := s.begin(t, config.AvailabilityFirst)
	customer := account.at(t, "atm-1")

	s.docker(t, "rti", "kill")
	withdraw(t, customer, 10_00, final)
	_, err := s.Panel.PatchSettings(t.Context(), api.SettingsPatch{Mode: new(config.ConsistencyFirst)})
	check(t, err)
	waiting := withdraw(t, customer, 20_00, pending)

	s.docker(t, "rti", "start")
	completes(t, customer, waiting)
	account.settlesAt(t, 70_00)
}

func (s *stack) testKillPanel(t *testing.T) {
	account := s.begin(t, config.AvailabilityFirst)

	s.docker(t, "panel", "kill")
	withdraw(t, account.at(t, "atm-2"), 10_00, final)

	s.docker(t, "panel", "start")
	s.awaitReady(t)
	if settings, err := s.Panel.Settings(t.Context()); err != nil || settings.Mode != config.AvailabilityFirst {
		t.Errorf("the new panel has %+v, %v", settings, err)
	}
}

// followManual runs the block of commands that has these words, as it is printed.
func (s *stack) followManual(t *testing.T, words string) {
	manual, err := os.ReadFile("docs/operations.md")
	check(t, err)
	blocks := strings.Split(strings.ReplaceAll(string(manual), "\r", ""), "```")
	i := slices.IndexFunc(blocks, func(block string) bool { return strings.Contains(block, words) })
	if i < 0 || strings.ContainsAny(blocks[i], "<>|") {
		t.Fatalf("the manual has no steps with %q that PowerShell can follow", words)
	}
	ours := strings.NewReplacer("docker compose", strings.Join(s.command, " "), "calbank_", s.project+"_")
	output(t, "sh", "-ec", ours.Replace(strings.TrimPrefix(blocks[i], "sh")))
}

func (s *stack) testBackup(t *testing.T) {
	account := s.begin(t, config.ConsistencyFirst)
	customer := account.at(t, "atm-2")
	withdraw(t, customer, 10_00, final)
	s.followManual(t, "atm backup --data /data")
	withdraw(t, customer, 20_00, final)
	account.settlesAt(t, 70_00)

	s.followManual(t, "atm restore --data /data")
	s.awaitReady(t)
	withdraw(t, account.at(t, "atm-2"), 30_00, final)
	account.settlesAt(t, 40_00)
}

func (s *stack) testDownAndUp(t *testing.T) {
	account := s.begin(t, config.ConsistencyFirst)
	withdraw(t, account.at(t, "atm-3"), 10_00, final)

	s.compose(t, "down")
	for _, service := range []string{"panel", "atm-3", "atm-2", "atm-1", "rti"} {
		s.compose(t, "up", "--detach", service)
	}
	if s.signInToken(t) != s.Panel.Token() {
		t.Fatal("the operator's token has changed")
	}
	s.awaitReady(t)
	withdraw(t, account.at(t, "atm-1"), 20_00, final)
	account.settlesAt(t, 70_00)
}

func (s *stack) testMembers(t *testing.T) {
	account := s.begin(t, config.ConsistencyFirst)
	_, err := s.Panel.PatchSettings(t.Context(), api.SettingsPatch{Quorum: new(true)})
	check(t, err)
	s.followManual(t, "up --detach atm-4")
	eventually(t, "atm-4 has joined", func(ctx context.Context) error {
		change, err := s.Panel.AddMember(ctx, api.NewMember{Name: "atm-4", Link: "atm-4:7400", URL: "http://atm-4:8080"}, client.Wait(time.Second))
		if state, _ := s.Admin("atm-4").State(ctx); state.Status != nil && state.Status.NotReady == "" {
			return nil
		}
		return errors.Join(err, errors.New(change.Waiting))
	})
	withdraw(t, account.at(t, "atm-4"), 10_00, final)
	withdraw(t, account.at(t, "atm-3"), 20_00, final)

	s.followManual(t, "volume rm calbank_atm-3")
	s.awaitReady(t)
	withdraw(t, account.at(t, "atm-3"), 30_00, final)
	account.settlesAt(t, 40_00)
}

func (s *stack) testRemoval(t *testing.T) {
	_, err := s.Panel.RemoveMember(t.Context(), "atm-1", fully)
	check(t, err)
	eventually(t, "atm-1 has exited for good", func(context.Context) error {
		if state := s.docker(t, "atm-1", "inspect", "--format", "{{.State.Status}} {{.State.ExitCode}}"); state != "exited 0" {
			return errors.New(state)
		}
		return nil
	})
}

func (s *stack) testBackupOutlasts(t *testing.T) {
	s.compose(t, "--profile", "atm-4", "down", "--volumes")
	s.compose(t, "run", "--rm", "-T", "atm-2", "atm", "verify", "/backups/monday.backup")
}
