// The Compare view's form, which belongs to the browser so that it outlives the socket, and the files that are dropped
// on the page. A link of the form #compare?experiment=ID&answer=…&seed=… fills the form and simulates.
import { withPageKey } from "./pagekey.js";

const LINK = "#compare?";
// The server's limit on one message.
const MAX_MESSAGE_BYTES = 16 << 10;

const form = document.getElementById("trial");
// A replay has no bank, and so no such view.
const offered = document.querySelector('nav [href="#compare"]') !== null;
const toast = document.getElementById("upload");
const field = (name) => form.elements[name];

let send;
let loaded = { id: null, text: "" }; // the experiment as the server has it
let linked = null; // a link's fields, until its experiment has been loaded

function say(tone, text) {
  toast.querySelector(".notice").className = `notice tone-${tone}`;
  toast.querySelector("span").textContent = text;
  toast.hidden = false;
}

// fields returns what is filled in. An experiment that has not been changed goes by its ID.
function fields() {
  const { text, experiment, ...rest } = Object.fromEntries(["text", "experiment", "answer", "seed", "setting", "values"].map((name) => [name, field(name).value]));
  const all = { ...(text === loaded.text ? { experiment: loaded.id } : { text }), ...rest };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value));
}

function simulate() {
  const command = { do: "simulate", fields: fields() };
  toast.hidden = true;
  if (new Blob([JSON.stringify(command)]).size < MAX_MESSAGE_BYTES) send(command);
  else say("bad", "This box takes up to 16 KiB. Save the text as a file, and drop that on the page.");
}

// The controls and the answer's text say the same, so each follows the other.
const lineOf = (key) => new RegExp(`^${key}:[ \\t]*([^#\\n]*).*\\n?`, "m");

function writeAnswer({ dataset: { key }, value }) {
  const others = field("answer").value.replace(lineOf(key), "").trimEnd();
  field("answer").value = [others, value.trim() && `${key}: ${value.trim()}`].filter(Boolean).map((lines) => `${lines}\n`).join("");
}

export function showAnswer() {
  for (const control of form.querySelectorAll("[data-key]")) {
    if (control !== document.activeElement) control.value = lineOf(control.dataset.key).exec(field("answer").value)?.[1].trim() ?? "";
  }
}

function save(name, type, text) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(new Blob([text], { type })), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// A saved plot has no page to take its colours from.
const plotAlone = () => new XMLSerializer().serializeToString(document.getElementById("plot")).replace(/var\(--[\w-]+, ([^)]+)\)/g, "$1");

const SAVES = {
  text: () => save("experiment.yaml", "application/yaml", field("text").value),
  answer: () => save("answer.yaml", "application/yaml", field("answer").value || "{}\n"),
  plot: () => save("compare.svg", "image/svg+xml", plotAlone()),
  table: (button) => save("compare.csv", "text/csv", button.dataset.csv),
};

async function copyLink() {
  const { origin, pathname } = window.siteLocation ?? location; // the static site shows this page in a frame
  const link = `${origin}${pathname}${LINK}${new URLSearchParams(fields())}`;
  try {
    await navigator.clipboard.writeText(link);
    say("final", "The link has been copied.");
  } catch {
    say("pending", link); // A page on plain HTTP has no clipboard.
  }
}

function readLink() {
  if (location.hash.startsWith(LINK)) linked = new URLSearchParams(location.hash.slice(LINK.length));
}

function load(id) {
  send({ do: "load", value: id });
}

async function upload(files) {
  for (const file of files) {
    try {
      const response = await fetch(withPageKey(`/ui/experiments?${new URLSearchParams({ name: file.name })}`), { method: "POST", body: await file.arrayBuffer() });
      const { id, detail } = await response.json();
      if (!response.ok) return say("bad", detail);
      load(id);
      send({ do: "scenario", a: id });
      say("final", `${file.name} is now under Scenarios and Compare, until the panel stops.`);
    } catch (error) {
      return say("bad", `${file.name} could not be sent: ${error.message}`);
    }
  }
}

// resumeCompare is due whenever the socket has opened.
export function resumeCompare() {
  if (offered) load(linked?.get("experiment") ?? loaded.id ?? field("experiment").value);
}

// takeData takes a message from the server.
export function takeData({ loaded: id, text, view }) {
  if (view) location.hash = view;
  if (!id) return;
  if (id !== loaded.id || text !== loaded.text || linked) {
    for (const name of ["answer", "setting", "values"]) field(name).value = linked?.get(name) ?? "";
    field("seed").value = linked?.get("seed") ?? field("seed").value;
    field("text").value = text;
    loaded = { id, text: field("text").value };
    field("text").value = linked?.get("text") ?? text;
    showAnswer();
  }
  if (linked) simulate();
  linked = null;
}

// followCompare must come before anything that changes the address.
export function followCompare(sender) {
  if (!offered) return;
  send = sender;
  readLink();
  addEventListener("hashchange", () => {
    readLink();
    if (linked) resumeCompare();
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    simulate();
  });
  form.addEventListener("input", ({ target }) => (target.dataset.key ? writeAnswer(target) : target.name === "answer" && showAnswer()));
  form.addEventListener("change", async ({ target }) => {
    if (target.name === "experiment") {
      loaded.id = null; // so that it replaces any changes, even if it is the same one
      load(target.value);
    }
    if (target.type !== "file") return;
    await upload([...target.files]);
    target.value = "";
  });
  document.addEventListener("click", ({ target }) => {
    const button = target.closest?.("[data-save]");
    if (button) SAVES[button.dataset.save](button);
  });
  document.getElementById("copy-link").addEventListener("click", copyLink);
  toast.querySelector("button").addEventListener("click", () => (toast.hidden = true));

  for (const type of ["dragover", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      if (type === "drop") upload([...event.dataTransfer.files]);
    });
  }
}
