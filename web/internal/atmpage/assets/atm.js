// Runs the machine: which pane shows, what is sent, and what the socket is asked to push.
// The server renders every pane and reads every amount.
import { connect } from "./live.js";
import { focusPane, listenToKeys, moveOn } from "./keys.js";
import { withPageKey } from "./pagekey.js";
import { runTimer } from "./timer.js";
import { MAX_RECEIPTS, loadVisit, remember, saveVisit, switchVisit } from "./visit.js";

const REPLY_MS = 15000;
const RESEND_MS = 1000;
const REINSERT_MS = 3000;

const screen = document.getElementById("screen");
const account = () => screen.dataset.account;
const paneNamed = (name) => screen.querySelector(`[data-pane="${name}"]`);
const currentPane = () => screen.querySelector("[data-pane]:not([hidden])");

// A student's page frames the machine with their card in the address. A mere link may not do that, since
// it could put a stranger's card in.
const given = Object.fromEntries(new URLSearchParams(window === top ? "" : location.hash.slice(1)));
document.documentElement.toggleAttribute("data-card-given", Boolean(given.account));
let insertedAt = -Infinity;

let visit = loadVisit();
// The document always asks for a card. A customer who reloads should not see that before the socket's first push.
screen.parentElement.toggleAttribute("data-resuming", Boolean(visit.account));
let shown = null; // the pane that was last given the focus
let sending = false;
let signingIn = false;
let resendTimer;

// subscription says what the server should push besides the balance.
function subscription() {
  const query = new URLSearchParams({ zone: -new Date().getTimezoneOffset() });
  for (const id of visit.receipts) query.append("receipt", id);
  for (const id of visit.unseen) query.append("unseen", id);
  if (visit.shown) query.set("shown", visit.shown);
  if (visit.reprint) query.set("reprint", "");
  if (visit.pane === "statement") query.set("statement", visit.before || "newest");
  return String(query);
}

let subscribed; // what the open socket was last told
const socket = connect(() => withPageKey(`ui/live?${(subscribed = subscription())}`), {
  onpatch: refresh,
  onlink(up) {
    screen.parentElement.removeAttribute("data-resuming");
    if (up) clearNoConnection();
  },
});

// markSeen is for when the customer leaves a pane. Until then a reload shows its answer again.
function markSeen() {
  const { pane, showing, pending } = currentPane().dataset;
  if (pane === "operation" && pending === undefined) visit.unseen = visit.unseen.filter((id) => id !== showing);
}

// dueAnswer returns the id of an answer that came while the customer was elsewhere, if it may take the screen now.
function dueAnswer(pane) {
  const typing = [...pane.querySelectorAll("input")].some((input) => input.value);
  const reading = pane.matches("#operation:not([data-pending]), #refused");
  if (typing || reading || visit.outgoing) return undefined;
  return screen.dataset.answered.split(" ").find((id) => visit.unseen.includes(id));
}

function go(pane, changes = {}) {
  markSeen();
  Object.assign(visit, { pane, before: "" }, changes);
  saveVisit(visit);
  // One entry in the history stands for every pane past the menu. A frame leaves the history to the panel.
  if (pane !== "menu" && window === top && !history.state) history.pushState("past the menu", "");
  refresh();
}

// wantedPane is null while the server has yet to push the pane's content.
function wantedPane() {
  if (!account()) return paneNamed("sign-in");
  const pane = paneNamed(visit.pane) ?? paneNamed("menu");
  const content = { operation: visit.shown, statement: visit.before || "newest" }[visit.pane];
  return content === undefined || pane.dataset.showing === content ? pane : null;
}

function refresh() {
  if (account() && screen.dataset.opening !== visit.opening) {
    visit = switchVisit(account(), screen.dataset.opening);
    go(visit.outgoing ? "sending" : "menu");
    return;
  }
  if (subscribed !== subscription() && socket.send(subscription())) subscribed = subscription();
  const pane = wantedPane();
  if (pane && pane !== shown) show(pane);
  const due = pane && dueAnswer(pane);
  if (due) return go("operation", { shown: due, reprint: false });
  screen.toggleAttribute("data-busy", !pane || sending || signingIn);
  runTimer(screen.querySelector("[data-waited-ms]"));
  if (account() && visit.outgoing && !resendTimer) send();
  if (given.account && account() !== given.account) insertGivenCard();
}

// It tries again and again, since a new account may not have reached this ATM yet.
async function insertGivenCard() {
  if (performance.now() - insertedAt < REINSERT_MS) return;
  insertedAt = performance.now();
  setTimeout(refresh, REINSERT_MS + 100);
  const reply = await post("ui/sign-in", given).catch(() => null);
  if (reply && !reply.problem) socket.reopen();
}

function show(pane) {
  // In a frame, or in a window at the back, the focus is someone else's.
  const mayFocus = document.hasFocus() && (shown !== null || window === top);
  for (const each of screen.querySelectorAll("[data-pane]")) each.hidden = each !== pane;
  pane.reset?.();
  pane.querySelector("#refusal")?.replaceChildren(visit.refusal);
  pane.querySelector("#fee-warning")?.replaceChildren(visit.unconfirmed?.warning ?? "");
  complain(pane, {});
  shown = pane;
  focusPane(pane, mayFocus);
}

function complain(pane, { problem = "", field }) {
  const notice = pane.querySelector(".problem");
  if (notice) notice.textContent = problem;
  for (const input of pane.querySelectorAll("input")) {
    input.setAttribute("aria-invalid", input.name === field);
    if (input.name === field) focusPane(pane, document.hasFocus(), input);
  }
}

// post throws if it cannot tell whether the request arrived.
async function post(url, fields) {
  const response = await fetch(withPageKey(url), {
    method: "POST",
    body: new URLSearchParams(fields),
    signal: AbortSignal.timeout(REPLY_MS),
  });
  if (response.status >= 500) throw new Error(response.statusText);
  const reply = await response.json();
  return response.ok ? reply : { problem: reply.detail ?? response.statusText };
}

const offline = () => document.documentElement.dataset.link === "down";
const NO_CONNECTION = { problem: "There is no connection to the machine, so nothing was sent." };

function clearNoConnection() {
  const pane = currentPane();
  if (pane.querySelector(".problem")?.textContent === NO_CONNECTION.problem) complain(pane, {});
}

async function signIn(form) {
  if (signingIn) return;
  if (offline()) return complain(form, NO_CONNECTION);
  signingIn = true;
  refresh();
  const reply = await post("ui/sign-in", new FormData(form)).catch(() => ({ problem: "The machine did not reply. Please try again." }));
  signingIn = false;
  if (reply.problem) form.elements.pin.value = "";
  else socket.reopen();
  complain(form, reply);
  refresh();
}

async function signOut() {
  if (offline()) return complain(currentPane(), NO_CONNECTION);
  markSeen();
  const reply = await post("ui/sign-out", {}).catch(() => ({ problem: "The machine did not reply." }));
  if (reply.problem) return complain(currentPane(), { problem: `You may still be signed in. ${reply.problem}` });
  visit = switchVisit();
  socket.reopen();
}

const TOO_MANY = { problem: "Too many of your requests are still waiting. Please wait for their answers." };

// request starts an operation, past the warnings that the customer has accepted. Its key is kept until it
// has a receipt, so that no repeat pays twice.
function request({ kind, amount = "", to = "" }, accepted = {}) {
  if (visit.outgoing || !wantedPane()) return;
  if (offline()) return complain(currentPane(), NO_CONNECTION);
  if (visit.unseen.length >= MAX_RECEIPTS) return complain(currentPane(), TOO_MANY);
  const fields = { kind, amount, to, account: account() };
  const another = visit.unseen.length > 0 && paneNamed("another").dataset.warnsOf.split(" ").includes(kind);
  if (another && !accepted.another) return go("another", { unconfirmed: { fields } });
  const same = Object.keys(fields).every((name) => fields[name] === visit.turnedAway?.[name]);
  fields.key = same ? visit.turnedAway.key : crypto.getRandomValues(new Uint32Array(4)).join("-");
  visit.outgoing = { from: visit.pane, tries: 0, feeAccepted: accepted.fee, fields };
  send();
}

async function send() {
  if (sending) return;
  const { outgoing } = visit;
  outgoing.tries++;
  saveVisit(visit);
  sending = true;
  refresh();
  // A repeat may have taken effect already, so it is too late to warn of its fee.
  const warn = outgoing.tries === 1 && !outgoing.feeAccepted;
  const reply = await post("ui/operations", { ...outgoing.fields, warn }).catch(() => null);
  sending = false;
  if (visit.outgoing !== outgoing) return refresh(); // the customer has left
  if (reply?.signed_out) socket.reopen();
  // The refusal of a repeat says nothing of the earlier tries, unless it finds fault with what was typed.
  if (!reply || (outgoing.tries > 1 && !reply.id && !reply.field)) {
    resendTimer = setTimeout(resend, RESEND_MS);
    go("sending");
    if (reply && account()) complain(currentPane(), { problem: reply.refusal ?? reply.problem });
    return;
  }
  visit.outgoing = null;
  visit.turnedAway = reply.id ? null : outgoing.fields;
  if (reply.id) {
    remember(visit, reply.id, outgoing.fields.kind !== "balance");
    go("operation", { shown: reply.id, reprint: false });
  } else if (reply.fee_warning) {
    go("fee", { unconfirmed: { warning: reply.fee_warning, fields: outgoing.fields } });
  } else if (reply.refusal) {
    go("refused", { refusal: reply.refusal });
  } else {
    go(outgoing.from);
    complain(currentPane(), reply);
  }
}

function resend() {
  resendTimer = null;
  if (!offline()) refresh();
}

function act(button) {
  const { dataset, form } = button;
  if (!currentPane().contains(button) && !("signOut" in dataset)) return;
  if ("signOut" in dataset) signOut();
  else if (dataset.go === "balance") request({ kind: "balance" });
  else if (dataset.go) go(dataset.go);
  else if ("acceptAnother" in dataset) request(visit.unconfirmed.fields, { another: true });
  else if ("acceptFee" in dataset) request(visit.unconfirmed.fields, { another: true, fee: true });
  else if (dataset.amount) request({ kind: form.dataset.kind, amount: dataset.amount });
  else if (dataset.receipt) go("operation", { shown: dataset.receipt, reprint: !visit.unseen.includes(dataset.receipt) });
  else if ("before" in dataset) go("statement", { before: dataset.before });
  else if (dataset.payee) {
    form.elements.to.value = dataset.payee;
    focusPane(form, true, form.elements.amount);
  } else if (dataset.card) {
    form.elements.account.value = dataset.card;
    form.elements.pin.value = dataset.pin;
    signIn(form);
  }
}

screen.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button) act(button);
});

screen.addEventListener("submit", (event) => {
  event.preventDefault();
  const form = event.target;
  if (form.hidden || moveOn(form)) return;
  if (form.id === "sign-in") signIn(form);
  else request({ kind: form.dataset.kind, ...Object.fromEntries(new FormData(form)) });
});

screen.addEventListener("input", (event) => complain(event.target.form, {}));

// The browser's Back does what the machine's does. A request on its way keeps the screen.
addEventListener("popstate", () => history.state || go(visit.outgoing ? visit.pane : "menu"));

// A request that has been sent may stand. While one waits for its answer, the menu says so.
function cancel(pane) {
  if (visit.outgoing) complain(pane, { problem: "This request cannot be cancelled, since the bank may have it already." });
  else pane.querySelector('[data-go="menu"]')?.click();
}

listenToKeys(currentPane, cancel);
refresh();
