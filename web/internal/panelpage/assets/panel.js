// Turns each use of a control into a command for the server, which draws the result.
//
//   data-do, data-a, data-b  the command and what it acts on
//   data-stops               a slider's values, as the text field beside it writes them
//   data-eager               send on every input, not only when the change is complete
//   data-size                tell the server how much room this figure has
import "./keys.js";
import { followCompare, resumeCompare, showAnswer, takeData } from "./compare.js";
import { connect } from "./live.js";
import { adoptPageKey, withPageKey } from "./pagekey.js";
import { dropStaleTip } from "./terms.js";
import { followViews } from "./views.js";

// The server forgets what a tab was looking at when its socket closes, so these are sent again.
const REMEMBERED = ["view", "size", "focus", "symbols", "slot", "span", "filter", "scenario"];
const choices = new Map();
let lastFocused = null;

adoptPageKey();

const link = connect(() => withPageKey("/ui/live"), {
  ondata: (data) => (data.signedOut ? location.reload() : takeData(data)),
  onlink(up) {
    if (!up) return;
    for (const command of choices.values()) link.send(command);
    reportVisibility();
    resumeCompare();
  },
  onpatch() {
    dropStaleTip();
    showAnswer();
    // A button that the guide's next step removes would take the keyboard's place with it.
    if (lastFocused?.inGuide && !lastFocused.element.isConnected && document.activeElement === document.body) {
      (document.getElementById("next") ?? document.getElementById("guide")).focus({ preventScroll: true });
    }
  },
});

function reportVisibility() {
  link.send({ do: "hidden", value: String(document.hidden) });
}

function tell(command) {
  if (REMEMBERED.includes(command.do)) choices.set(command.do + (["slot", "size"].includes(command.do) ? command.a : ""), command);
  link.send(command);
}

function send(element, rest) {
  const { do: name, a, b } = element.dataset;
  tell({ do: name, a, b, ...rest });
}

followCompare(tell);
followViews((value) => tell({ do: "view", value }));

// Sizes are in sixteenths of the page's type size, so that a figure's type grows with the page's.
const sizes = new ResizeObserver((entries) => {
  const unit = parseFloat(getComputedStyle(document.documentElement).fontSize) / 16;
  for (const { target, contentRect: room } of entries) {
    if (room.width > 0) tell({ do: "size", a: target.dataset.size, value: `${Math.floor(room.width / unit)} ${Math.floor(room.height / unit)}` });
  }
});
for (const figure of document.querySelectorAll("[data-size]")) sizes.observe(figure);

function valueOf(control) {
  if (control.type === "checkbox") return String(control.checked);
  return control.dataset.stops?.split("|")[control.value] ?? control.value;
}

const on = (type, selector, handle) =>
  document.addEventListener(type, (event) => {
    const element = event.target.closest?.(selector);
    if (element) handle(element, event);
  });

document.addEventListener("visibilitychange", reportVisibility);

on("focusin", "*", (element) => (lastFocused = { element, inGuide: element.closest("#guide") !== null }));
on("click", ":is(button, a)[data-do], .map [data-do]", (element) => send(element, { value: element.value }));
// A message may have moved on by the time the button comes up.
on("pointerdown", ":is(.trace, .track svg) [data-do]", (element) => send(element, { value: element.dataset.value }));
on("change", "[data-do]:is(input, select):not([data-eager])", (control) => send(control, { value: valueOf(control) }));
// Updates leave a control alone while it is in use, so it may have missed one.
on("focusout", "input, select", () => link.send({ do: "redraw" }));
on("input", "[data-eager]", (control) => send(control, { value: control.value }));

on("input", "[data-stops]", (slider) => {
  const field = slider.parentElement.querySelector(".input");
  field.value = slider.ariaValueText = valueOf(slider);
  // This marks the field as in use, so that updates leave it alone while the slider moves.
  field.dispatchEvent(new Event("input"));
});

on("click", ".asks button", (button) => (button.closest("details").open = false));

on("submit", "form[data-do]", (form, event) => {
  event.preventDefault();
  send(form, { fields: Object.fromEntries(new FormData(form)) });
});

on("keydown", "svg [data-do]", (element, event) => {
  if (event.key !== "Enter" && event.key !== " ") return;
  event.preventDefault();
  send(element);
});

on("keydown", ".network, .inspector", (_, event) => {
  if (event.key !== "Escape") return;
  document.querySelector(".map .selected[tabindex]")?.focus();
  link.send({ do: "select" });
});
