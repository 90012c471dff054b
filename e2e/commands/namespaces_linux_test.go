package commands

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/testbin"
)

// host is a network namespace with a folder of its own.
type host struct {
	t                       *testing.T
	namespace, address, dir string
}

// newHosts joins n hosts by a bridge in the first. They have no way out, and the machine's own network is untouched.
func newHosts(t *testing.T, n int) []host {
	var hosts []host
	for i := range n {
		h := host{t, fmt.Sprintf("calbank-%d-%d", os.Getpid(), i), fmt.Sprint("10.77.0.", i+1), t.TempDir()}
		if said, err := exec.Command("ip", "netns", "add", h.namespace).CombinedOutput(); err != nil {
			t.Skipf("skipped, since network namespaces need `ip` and root: %v %s", err, said)
		}
		t.Cleanup(func() { harness.Check(t, exec.Command("ip", "netns", "delete", h.namespace).Run()) })
		if hosts = append(hosts, h); i == 0 {
			h.do("ip link add eth0 type bridge")
		} else {
			hosts[0].do(fmt.Sprintf("ip link add port%d up master eth0 type veth peer eth0 netns %s", i, h.namespace))
		}
		h.do("ip address add " + h.address + "/24 dev eth0 && ip link set eth0 up && ip link set lo up")
	}
	return hosts
}

// shell returns the arguments of `ip` that run a line in the host's folder.
func (h host) shell(line string) []string {
	return []string{"netns", "exec", h.namespace, "env", "--chdir", h.dir, "sh", "-c", line}
}

func (h host) do(line string) { succeeds(h.t, "ip", h.shell(line)...) }

func (h host) start(line string) *harness.Process {
	return harness.Run(h.t, "ip", h.shell("exec "+line)...)
}

// await repeats a line until its output has the text.
func (h host) await(line, text string) {
	h.t.Helper()
	harness.Await(h.t, line, func() error {
		output, _ := exec.Command("ip", h.shell(line)...).CombinedOutput() // which says why it failed
		if !strings.Contains(string(output), text) {
			return errors.New(string(output))
		}
		return nil
	})
}

// record keeps every packet of the host's eth0, and returns a function that ends that and gives them.
func (h host) record() (packets func() []byte) {
	opened := make(chan *os.File)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		defer close(opened)
		namespace, err := os.Open(filepath.Join("/run/netns", h.namespace))
		if err != nil || errors.Join(unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET), namespace.Close()) != nil {
			return
		}
		const everyProtocol, eth0 = unix.ETH_P_ALL << 8, "eth0"
		device, err := net.InterfaceByName(eth0)
		if err != nil {
			return
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err == nil && unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everyProtocol, Ifindex: device.Index}) == nil {
			opened <- os.NewFile(uintptr(fd), eth0)
		}
	}()
	tap := <-opened
	if tap == nil {
		h.t.Fatal("cannot record the packets of", h.namespace)
	}
	var recorded bytes.Buffer
	var recording sync.WaitGroup
	recording.Go(func() {
		packet := make([]byte, 1<<16)
		for n, err := tap.Read(packet); err == nil; n, err = tap.Read(packet) {
			recorded.Write(packet[:n])
		}
	})
	return func() []byte {
		tap.Close()
		recording.Wait()
		return recorded.Bytes()
	}
}

// TestSeveralHostsSendNothingInClear follows the manual's steps for several hosts, and for adding an ATM.
func TestSeveralHostsSendNothingInClear(t *testing.T) {
	t.Setenv("PATH", filepath.Dir(testbin.ATM(t))+":"+filepath.Dir(testbin.RTI(t))+":"+os.Getenv("PATH"))
	hosts := newHosts(t, 5)
	own, hub, north, south, west := hosts[0], hosts[1], hosts[2], hosts[3], hosts[4]
	packets := own.record()
	const secretPIN = "864213579"

	own.do(fmt.Sprintf("atm init %s %s --rti %s", north.address, south.address, hub.address))
	for _, h := range []host{hub, north, south} {
		own.do("cp -r calbank.yaml secrets " + h.dir)
	}
	own.do(`! grep -rqF "$(sed -n 3p authority.key)" calbank.yaml secrets`)
	hub.start("rti --config calbank.yaml")
	first := north.start("atm serve --config calbank.yaml --name atm-1")
	south.start("atm serve --config calbank.yaml --name atm-2")
	own.start("atm panel --config calbank.yaml")

	const panel = `curl -sS -H "Authorization: Bearer $(cat secrets/operator.token)" http://127.0.0.1:8080`
	signIn := func(h host, port int) {
		own.await(fmt.Sprintf(`curl -sS --cacert secrets/ca.crt https://%s:%d/api/v1/login -d '{"account":"2001","pin":%q}'`,
			h.address, port, secretPIN), `"token"`)
	}
	own.await(panel+`/api/v1/accounts -d '{"id":"2001","pin":"`+secretPIN+`"}' -w '%{http_code}' | grep -E '(201|409)$' && echo open`, "\nopen")
	signIn(south, 8082)
	own.await(panel+"/atms/atm-1/embedded", "Enter your card")
	own.do("atm probe --ready --ca-file secrets/ca.crt https://" + hub.address + ":8083")

	own.await(panel+`/api/v1/members -d '{"name":"atm-3","link":"`+west.address+`:7403","url":"http://`+west.address+`:8085"}'`, "in clear")
	added := fmt.Sprintf(`  - {name: atm-3, link: {address: "%s:7403"}, http: {url: "https://%[1]s:8085", `+
		`tls: {cert_file: secrets/atm-3.crt, key_file: secrets/atm-3.key}}}`, west.address)
	own.do(`sed -i '/^panel:/i\` + added + `' calbank.yaml && atm certify --config calbank.yaml && cp -r calbank.yaml secrets ` + west.dir)
	west.start("atm serve --config calbank.yaml --name atm-3")
	own.await(panel+`/api/v1/settings -X PATCH -d '{"quorum":true}'`, `"unreachable":[]`)
	own.await(panel+`/api/v1/members -d '{"name":"atm-3","link":"`+west.address+`:7403","url":"https://`+west.address+`:8085"}'`, `"done":true`)
	signIn(west, 8085)

	// That also renewed the others' certificates, of which atm-1 now gets its own.
	first.Stop()
	own.do("cp secrets/atm-1.* " + north.dir + "/secrets")
	north.start("atm serve --config calbank.yaml --name atm-1")
	signIn(north, 8081)

	token, err := config.DefaultSecrets().In(own.dir).OperatorToken()
	harness.Check(t, err)
	wire := packets()
	if !bytes.Contains(wire, []byte("http/1.1")) { // as curl's greeting in TLS has it
		t.Errorf("the %d bytes recorded lack what is sent in clear", len(wire))
	}
	for _, secret := range []string{token, secretPIN, "Bearer"} {
		if bytes.Contains(wire, []byte(secret)) {
			t.Errorf("%s crossed the network in clear", secret)
		}
	}
}
