// Shows one of the bank's own pages, unchanged, with the worker in place of its server.
//
// The frame's query names the page: ?host=panel&path=/. It stands in a folder beside that page's assets.
const { bank } = parent;
const query = new URLSearchParams(location.search);
const page = new URL(query.get("path"), `http://${query.get("host")}`);
const folder = new URL(".", location.href).pathname;

// atServer turns an address that the page has made into the one that its server would have seen.
function atServer(address) {
  const { pathname, search } = new URL(address, location.href);
  return new URL((pathname.startsWith(folder) ? pathname.slice(folder.length) : pathname) + search, page).href;
}

// reframe points the frames in some HTML, which are the cash machines, at this script.
const reframe = (html) => html.replace(/(<iframe [^>]*src=")(\/[^"]*)/g,
  (_, tag, path) => `${tag}../atm/frame.html?${new URLSearchParams({ host: page.host, path })}`);

async function fetchFromBank(url, options) {
  const request = new Request(location.href, options);
  const body = new Uint8Array(await request.arrayBuffer());
  const call = bank.fetch({ method: request.method, url, headers: [...request.headers], body });
  request.signal.addEventListener("abort", call.end);
  const { status, headers, parts } = await call.done;
  return new Response(parts.length > 0 ? new Blob(parts) : null, { status, headers });
}

const sockets = new Set();

// BankSocket is as much of a WebSocket as the pages use.
class BankSocket {
  static CONNECTING = 0;
  static OPEN = 1;
  static CLOSED = 3;
  readyState = BankSocket.OPEN;
  #call;

  constructor(address) {
    sockets.add(this);
    this.#call = bank.dial(atServer(address), (text) => this.onmessage?.({ data: reframe(text) }));
    this.#call.done.then(() => {
      sockets.delete(this);
      this.readyState = BankSocket.CLOSED;
      this.onclose?.();
    });
  }

  send(text) {
    this.#call.send(text);
  }

  close() {
    this.#call.end();
  }
}

async function download(link) {
  const response = await fetch(link.href);
  if (!response.ok) throw new Error((await response.json()).detail);
  const file = document.createElement("a");
  file.download = response.headers.get("Content-Disposition")?.match(/filename="?([^"]+)/)?.[1] ?? link.download;
  file.href = URL.createObjectURL(await response.blob());
  file.click();
  setTimeout(() => URL.revokeObjectURL(file.href), 60_000);
}

function catchDownload(event) {
  const link = event.target.closest?.("a[download]");
  if (!link?.href.startsWith("http")) return;
  event.preventDefault();
  download(link).catch((error) => bank.say(`That could not be saved: ${error.message}`));
}

async function show() {
  const html = await (await fetchFromBank(page.href)).text();
  document.open();
  document.write(reframe(html).replace("</head>", '<link rel="stylesheet" href="../frame.css"></head>'));
  document.close();
  // Opening the document has removed all listeners.
  addEventListener("click", catchDownload);
  bank.onpage(window);
}

Object.assign(window, {
  bank,
  bankClock: bank,
  siteLocation: parent.location,
  fetch: (address, options) => fetchFromBank(atServer(address), options),
  WebSocket: BankSocket,
  // tell sends a command as if the page had.
  tell: (command) => sockets.forEach((socket) => socket.send(JSON.stringify(command))),
});

// A cash machine may be framed in the moment before its ATM answers.
const RETRY_MS = 500;
const keepTrying = () => show().catch(() => setTimeout(keepTrying, RETRY_MS));
keepTrying();
