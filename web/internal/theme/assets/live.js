// A WebSocket that mends itself and keeps the page up to date.
//
// Each message is text: HTML to patch into the page, JSON for ondata, or empty as a heartbeat.
// While the socket is down, <html> has data-link="down" and the element #offline is shown.
import { patch } from "./patch.js";

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 2000;
const PROBE_MS = 3000;
// A socket that is silent this long counts as lost, as a dead network never closes it.
const SILENCE_MS = 8000;

// Firefox delays each dial to a port that has refused one, for up to a minute, and makes every other
// socket to that host queue behind it. So a lost node is asked over plain HTTP, and dialled only once
// it answers. A proxy answers 502 for a node that is down.
async function answers() {
  try {
    return (await fetch("healthz", { signal: AbortSignal.timeout(PROBE_MS) })).status < 500;
  } catch {
    return false;
  }
}

// connect opens path, or what the function path returns each time, and keeps it open.
//
//   ondata(value)  a JSON message
//   onpatch()      after an HTML message has been applied
//   onlink(up)     the link came up or went down
export function connect(path, { ondata, onpatch, onlink }) {
  let socket, timer, probe, up;
  let retryMs = FIRST_RETRY_MS;

  function report(now) {
    if (up === now) return;
    up = now;
    document.documentElement.dataset.link = up ? "up" : "down";
    document.getElementById("offline")?.toggleAttribute("hidden", up);
    onlink?.(up);
  }

  function drop() {
    clearTimeout(timer);
    probe = null;
    if (!socket) return;
    socket.onmessage = socket.onclose = null;
    const old = socket;
    // Closing in mid-handshake makes the browser log a failure.
    if (old.readyState === WebSocket.CONNECTING && up !== false) old.onopen = () => old.close();
    else old.close();
    socket = null;
  }

  function lost() {
    report(false);
    drop();
    // The jitter keeps a room full of browsers from returning all at once.
    timer = setTimeout(retry, retryMs * (0.5 + Math.random() / 2));
    retryMs = Math.min(2 * retryMs, LAST_RETRY_MS);
  }

  async function retry() {
    drop();
    const asked = (probe = answers());
    const alive = await asked;
    if (probe !== asked) return; // overtaken
    if (alive) open();
    else lost();
  }

  function expect() {
    clearTimeout(timer);
    timer = setTimeout(lost, SILENCE_MS);
  }

  function receive({ data }) {
    expect();
    retryMs = FIRST_RETRY_MS;
    if (data.startsWith("{") || data.startsWith("[")) {
      ondata?.(JSON.parse(data));
    } else if (data !== "") {
      patch(data);
      onpatch?.();
    }
    report(true);
  }

  function open() {
    drop();
    const url = new URL(typeof path === "function" ? path() : path, location.href);
    url.protocol = url.protocol.replace("http", "ws");
    socket = new WebSocket(url);
    socket.onmessage = receive;
    socket.onclose = lost;
    expect();
  }

  addEventListener("online", () => up || retry());
  addEventListener("pagehide", drop);
  addEventListener("pageshow", (event) => event.persisted && retry());
  open();

  return {
    // reopen starts afresh, for when the cookies have changed.
    reopen: open,
    // send reports whether there was a socket to send on.
    send(value) {
      if (socket?.readyState !== WebSocket.OPEN) return false;
      socket.send(JSON.stringify(value));
      return true;
    },
  };
}
