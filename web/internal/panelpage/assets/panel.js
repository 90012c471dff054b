// Turns each use of a control into a command for the server, which draws the result.
//
//   data-do, data-a, data-b  the command and what it acts on
//   data-stops               a slider's values, as the text field beside it writes them
//   data-eager               send on every input, not only when the change is complete
import { connect } from "./live.js";
import "./tabs.js";

// The server forgets what a tab was looking at when its socket closes, so these are sent again.
const REMEMBERED = ["focus", "slot", "span", "filter", "scenario"];
const choices = new Map();
let lastFocused = null;

const link = connect("/ui/live", {
  ondata: ({ signedOut }) => signedOut && location.reload(),
  onlink(up) {
    if (!up) return;
    for (const command of choices.values()) link.send(command);
    reportVisibility();
  },
  onpatch() {
    // A button that a scenario's next step removes would take the keyboard's place with it.
    if (lastFocused?.inLesson && !lastFocused.element.isConnected && document.activeElement === document.body) {
      document.querySelector(".lesson")?.focus({ preventScroll: true });
    }
  },
});

function reportVisibility() {
  link.send({ do: "hidden", value: String(document.hidden) });
}

function send(element, rest) {
  const { do: name, a, b } = element.dataset;
  const command = { do: name, a, b, ...rest };
  if (REMEMBERED.includes(name)) choices.set(name === "slot" ? name + a : name, command);
  link.send(command);
}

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

on("focusin", "*", (element) => (lastFocused = { element, inLesson: element.closest(".lesson") !== null }));
on("click", "button[data-do], .map [data-do]", (element) => send(element, { value: element.value }));
// A message may have moved on by the time the button comes up.
on("pointerdown", ".trace [data-do]", (element) => send(element));
on("change", "[data-do]:is(input, select):not([data-eager])", (control) => send(control, { value: valueOf(control) }));
on("input", "[data-eager]", (control) => send(control, { value: control.value }));

on("input", "[data-stops]", (slider) => {
  const field = slider.parentElement.querySelector(".input");
  field.value = slider.ariaValueText = valueOf(slider);
  // This marks the field as in use, so that updates leave it alone while the slider moves.
  field.dispatchEvent(new Event("input"));
});

on("submit", "form[data-do]", (form, event) => {
  event.preventDefault();
  send(form, { fields: Object.fromEntries(new FormData(form)) });
});

on("keydown", "svg [data-do]", (element, event) => {
  if (event.key !== "Enter" && event.key !== " ") return;
  event.preventDefault();
  send(element);
});

on("keydown", ".network", (_, event) => {
  if (event.key !== "Escape") return;
  document.querySelector(".map .selected[tabindex]")?.focus();
  link.send({ do: "select" });
});
