// The page around the panel: it starts the bank, frames its pages, and holds the controls of its clock.
import { startBank } from "./bank.js";

// A speed counts as kept if the bank reaches this share of it.
const KEPT = 0.8;

const element = (id) => document.getElementById(id);
const panel = element("panel");
const link = new URLSearchParams(location.hash.split("?")[1]);

let stopped = false;
let stepping = false; // the panel shows a message that was stepped to, and not the present
let replay = null; // the frame of a recording

const bank = startBank({ atms: link.get("atms") ?? "3", rtis: link.get("rtis") ?? "1" }, {
  progress: ({ bytes }) => (document.querySelector("progress").value = bytes),
  ready() {
    panel.src = frameOf("panel") + location.hash;
    pace();
  },
  fatal({ text }) {
    element("fatal").textContent ||= `The bank cannot run: ${text}.`;
    for (const id of ["loading", "bar", "panel"]) element(id).hidden = true;
    element("door").hidden = element("fatal").hidden = false;
  },
  reached(reached) {
    const behind = reached.speed < KEPT * speed();
    say(behind ? `This computer manages only ${reached.speed.toPrecision(2)}× real time.` : "", "speed");
  },
  stepped({ text, name, at }) {
    say(text);
    if (!name) return;
    const page = panel.contentWindow;
    if (!page.document.getElementById("trace").offsetParent) page.location.hash = "messages";
    page.tell({ do: "live" }); // which also leaves a run of Compare
    page.tell({ do: "pick", a: name, b: at });
    stepping = true;
  },
});
window.bank = Object.assign(bank, { say, onpage });

const frameOf = (host) => `panel/frame.html?${new URLSearchParams({ host, path: "/" })}`;

// onpage is told of each page that a frame has begun to show.
function onpage(page) {
  if (page.parent !== window) return;
  page.focus();
  if (page !== panel.contentWindow) return;
  element("door").hidden = true;
  element("bar").hidden = panel.hidden = false;
  page.addEventListener("hashchange", () => history.replaceState(null, "", page.location.hash));
}

// say puts a line in the bar. A line on a topic replaces only an earlier one on that topic.
function say(text, topic = "") {
  const status = element("status");
  if (topic && status.textContent && status.dataset.topic !== topic) return;
  status.textContent = status.title = text;
  status.dataset.topic = topic;
}

// The bank waits while nobody can see it.
const speed = () => (stopped || replay || document.hidden ? 0 : Number(element("pace").value));
const pace = (step) => bank.pace(speed(), step);

function setStopped(value, step) {
  stopped = value;
  element("stop").textContent = stopped ? "Run" : "Stop time";
  element("stop").classList.toggle("btn-primary", stopped);
  if (!step) say(stopped ? "The bank’s clock is stopped. What you ask of it waits for Run, or for a step." : "");
  if (!stopped && stepping) panel.contentWindow.tell({ do: "live" });
  stepping &&= stopped;
  pace(step);
}

function showRecording(name) {
  replay?.remove();
  replay = name ? document.createElement("iframe") : null;
  if (replay) panel.after(Object.assign(replay, { title: "The recording", src: frameOf("replay.panel") }));
  panel.hidden = element("clock").hidden = Boolean(replay);
  element("back").hidden = !replay;
  say(name ? `This is the recording ${name}. The bank waits meanwhile.` : "");
  pace();
}

async function openRecording(file) {
  try {
    await bank.openRecording(new Uint8Array(await file.arrayBuffer()));
    showRecording(file.name);
  } catch (error) {
    say(`${file.name} cannot be opened: ${error.message}`);
  }
}

element("stop").onclick = () => setStopped(!stopped);
element("pace").onchange = () => setStopped(false);
for (const button of document.querySelectorAll("[data-step]")) button.onclick = () => setStopped(true, button.dataset.step);
element("open").onclick = () => element("recording").click();
element("recording").onchange = async ({ target }) => {
  for (const file of target.files) await openRecording(file);
  target.value = "";
};
element("back").onclick = () => showRecording(null);
document.addEventListener("visibilitychange", () => panel.src && pace());
// A click in a frame is not heard here, but takes the focus.
addEventListener("blur", () => (element("about").open &&= document.activeElement.localName !== "iframe"));
// The panel's switch between light and dark is for this page too.
addEventListener("storage", ({ key, newValue }) => key === "scheme" && (document.documentElement.dataset.scheme = newValue));
addEventListener("hashchange", () => (panel.contentWindow.location.hash = location.hash));
