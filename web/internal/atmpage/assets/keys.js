// The keypad, the keys beside the glass and the keyboard. All of them end in a click on the
// screen or in text in a field.

// On a touch screen, focusing a field would raise a keyboard over the keypad.
const touch = matchMedia("(pointer: coarse)");

const fields = (pane) => [...pane.querySelectorAll("input")];
const activeField = (pane) => pane.querySelector("input.active") ?? pane.querySelector("input");

function activate(field) {
  for (const each of fields(field.form)) each.classList.toggle("active", each === field);
}

// focusPane points the keypad at a field and, if it may, moves the focus there or to the heading.
export function focusPane(pane, mayFocus, field = pane.querySelector("input")) {
  if (field) activate(field);
  if (!mayFocus) return;
  const target = field && !touch.matches ? field : pane.querySelector("h2");
  target?.focus({ preventScroll: true });
  target?.select?.();
}

// moveOn makes Enter go from a filled field to the empty one after it, and reports whether it did.
export function moveOn(form) {
  const all = fields(form);
  const field = activeField(form);
  const next = all[all.indexOf(field) + 1];
  if (!field.value || !next || next.value) return false;
  focusPane(form, true, next);
  return true;
}

function edit(field, text) {
  const focused = field === document.activeElement;
  const end = focused ? field.selectionEnd : field.value.length;
  let start = focused ? field.selectionStart : end;
  if (text === "" && start === end) start = Math.max(0, start - 1);
  if (field.value.length - (end - start) + text.length > field.maxLength) return;
  field.setRangeText(text, start, end, "end");
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

let cancel; // what the machine does on CANCEL

function press(pane, key) {
  const field = activeField(pane);
  if (key === "cancel") {
    pane.reset?.();
    if (field) focusPane(pane, true);
    cancel(pane);
  } else if (key === "enter") {
    pane.querySelector(".option-primary")?.click();
  } else if (field) {
    edit(field, key === "clear" ? "" : key);
  } else {
    pane.querySelector(`[data-digit="${key}"]`)?.click();
  }
}

export function listenToKeys(currentPane, oncancel) {
  cancel = oncancel;

  // The second half of a double click must not land on the pane, or the answer, that the first half opened.
  const onScreen = () => `${currentPane().id} ${currentPane().dataset.showing}`;
  let clicked;
  addEventListener("click", (event) => {
    if (event.detail === 1) clicked = onScreen();
    if (event.detail > 1 && clicked !== onScreen()) {
      event.preventDefault();
      event.stopPropagation();
    }
  }, true);

  document.addEventListener("click", ({ target }) => {
    const { key, presses } = target.closest("[data-key], [data-presses]")?.dataset ?? {};
    if (key) press(currentPane(), key);
    if (presses) currentPane().querySelector(`[data-soft="${presses}"]`)?.click();
  });

  // The machine's keys leave the focus, and the caret, where they are.
  document.addEventListener("mousedown", (event) => {
    if (!event.target.closest("[data-key], [data-presses]")) return;
    event.preventDefault();
    if (!document.hasFocus()) window.focus();
  });

  document.addEventListener("focusin", ({ target }) => target.matches("input") && activate(target));

  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    // A held Enter would run through one pane after another.
    if (event.key === "Enter" && event.repeat) return event.preventDefault();
    const pane = currentPane();
    const field = activeField(pane);
    if (event.key === "Escape") {
      press(pane, "cancel");
    } else if (event.key === "Enter" && !event.target.closest("input, button, a")) {
      event.preventDefault();
      press(pane, "enter");
    } else if (/^[\d.,$]$/.test(event.key) && !event.target.matches("input")) {
      if (field) return field.focus();
      event.preventDefault();
      press(pane, event.key);
    }
  });
}
