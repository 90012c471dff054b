package browser

import (
	"fmt"
	"testing"
)

// bytesAtRest is a script that opens a second socket on a view, and gives the bytes a second that it is sent,
// from when the first drawing is over.
const bytesAtRest = `new Promise(resolve => {
	const SETTLE_MS = 1000, COUNT_MS = 4000, socket = new WebSocket(location.origin.replace("http", "ws") + "/ui/live");
	let bytes = 0;
	socket.onmessage = ({data}) => (bytes += new Blob([data]).size);
	socket.onopen = () => {
		socket.send(JSON.stringify({do: "view", value: %s}));
		setTimeout(() => (bytes = 0), SETTLE_MS);
		setTimeout(() => (socket.close(), resolve(1000 * bytes / COUNT_MS)), SETTLE_MS + COUNT_MS);
	};
})`

func TestAnIdlePageIsSentLittle(t *testing.T) {
	const mostPerSecond = 10_000
	o := startPanel(t)
	o.view("messages")
	o.demo.SignIn("atm-1", "1001").Deposit(20_00)
	o.see(".map .packet")
	o.gone(".map .packet")
	views := []string{"start", "scenarios", "machines", "messages", "books", "inside"}
	script := "Promise.all(["
	for _, view := range views {
		script += fmt.Sprintf(bytesAtRest, js(view)) + ","
	}
	for i, rate := range eval[[]float64](o.tab, script+"])") {
		t.Logf("%s: %.0f bytes a second", views[i], rate)
		if rate > mostPerSecond {
			t.Errorf("an idle page on %s is sent %.0f bytes a second", views[i], rate)
		}
	}
}
