package browser

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"calbank/bank"
	"calbank/e2e/internal/harness"
)

// tunnel listens on a host as `ssh -L` does. It returns its URL, and a way to point it at another.
func tunnel(t *testing.T, host string) (url string, forward func(to string)) {
	t.Helper()
	listener, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
	if err != nil {
		t.Skipf("this machine has no loopback address %s: %v", host, err)
	}
	t.Cleanup(func() { listener.Close() })
	pour := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		to.Close()
	}
	return "http://" + listener.Addr().String(), func(to string) {
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				far, err := net.Dial("tcp", strings.TrimPrefix(to, "http://"))
				if err != nil {
					near.Close()
					continue
				}
				go pour(near, far)
				go pour(far, near)
			}
		}()
	}
}

// startNginx proxies each public URL to its process with the manual's snippet, under Basic authentication.
func startNginx(t *testing.T, upstreams map[string]string) {
	t.Helper()
	manual, err := os.ReadFile("../../docs/operations.md")
	harness.Check(t, err)
	snippet := regexp.MustCompile("(?s)```nginx(.*?)```").FindStringSubmatch(string(manual))[1]
	dir := t.TempDir()
	conf := "daemon off; master_process off; pid pid; events {} http { access_log off;"
	for _, kind := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		conf += kind + "_temp_path temp;"
	}
	var addresses []string
	for public, upstream := range upstreams {
		address := "127.0.0.1" + public[strings.LastIndex(public, ":"):]
		addresses = append(addresses, address)
		conf += fmt.Sprintf("server { listen %s; auth_basic bank; auth_basic_user_file users; %s }",
			address, strings.Replace(snippet, "http://127.0.0.1:8081", upstream, 1))
	}
	harness.Check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(conf+"}"), 0o600))
	harness.Check(t, os.WriteFile(filepath.Join(dir, "users"), []byte("user:{PLAIN}password\n"), 0o600))
	harness.Run(t, needNginx(t), "-p", dir, "-c", filepath.Join(dir, "nginx.conf"), "-e", "stderr")
	for _, address := range addresses {
		harness.Await(t, "nginx listens", func() error {
			conn, err := net.Dial("tcp", address)
			if err == nil {
				conn.Close()
			}
			return err
		})
	}
}

func needNginx(t *testing.T) string { return need(t, "nginx", "/usr/sbin/nginx") }

// withdrawInThePanel signs in to the panel at a URL, and takes $20 from card 1001 in its frame of atm-1.
func withdrawInThePanel(page *tab, h *harness.Hosted, url string) {
	page.t.Helper()
	page.navigate(url + "/login?token=" + h.Panel.Token())
	page.see(`[data-link="up"]`)
	operator{tab: page}.view("machines")
	at := operator{tab: page}.machine("atm-1")
	at.insertCard("1001")
	at.quick("withdraw", 20)
	at.seeReceipt("Please take your $20.00")
	at.click(".sign-out")
	at.see("#sign-in")
}

func wantLeft(t *testing.T, h *harness.Hosted, want bank.Cents) {
	t.Helper()
	if got := h.Converge().Account("1001").Balance; got != want {
		t.Errorf("card 1001 has %v, want %v", got, want)
	}
}

func TestPanelReachesATMsOnOtherHostsAndThroughTunnels(t *testing.T) {
	needChromium(t)
	otherSite, forward := tunnel(t, "127.0.0.2")
	t.Setenv("CALBANK_ATM_1_HTTP_PUBLIC_URL", otherSite)
	t.Setenv("CALBANK_ATM_2_HTTP_PUBLIC_URL", "http://[::1]:1") // never dialled
	h := harness.StartHosted(t, 2)
	forward(h.URL("atm-1"))
	page := startChromium(t).open("about:blank")
	withdrawInThePanel(page, h, h.Panel.URL())
	wantLeft(t, h, 80_00)

	for i, host := range []string{"127.0.0.1", "::1"} {
		url, forward := tunnel(t, host)
		forward(h.Panel.URL())
		withdrawInThePanel(page, h, url)
		wantLeft(t, h, bank.Cents(60_00-20_00*i))
	}
}

func TestPagesWorkBehindNginx(t *testing.T) {
	needChromium(t)
	needNginx(t)
	public := func(name string) string {
		return "http://" + strings.Replace(harness.FreeAddress(t), "127.0.0.1", name, 1)
	}
	panel, atm := public("panel.test"), public("atm.test")
	t.Setenv("CALBANK_PANEL_HTTP_PUBLIC_URL", panel)
	t.Setenv("CALBANK_ATM_1_HTTP_PUBLIC_URL", atm)
	h := harness.StartHosted(t, 2)
	startNginx(t, map[string]string{panel: h.Panel.URL(), atm: h.URL("atm-1")})

	page := startChromium(t).open("about:blank")
	page.console.expect("favicon.ico")
	for _, url := range []string{panel, atm} {
		page.navigate(strings.Replace(url, "://", "://user:password@", 1) + "/healthz") // as if typed at the prompt
	}
	page.navigate(atm)
	at := customer{page}
	at.see(`[data-link="up"]`)
	at.insertCard("1001")
	at.quick("withdraw", 40)
	at.seeReceipt("Please take your $40.00")
	withdrawInThePanel(page, h, panel)
	wantLeft(t, h, 40_00)
}
