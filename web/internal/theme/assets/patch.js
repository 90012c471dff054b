// Brings the page into line with HTML from the server, changing only what differs, so that focus,
// selection, scrolling and running animations stay as they are.
//
//   id         An element with an id is matched by it; the others are matched in order.
//   data-keep  The element belongs to the browser: once it is there, patches leave it alone.
//   data-own   Names attributes that the browser sets and patches leave alone: data-own="hidden class".

// How long after a change the server may still be sending the control's old value.
const ECHO_MS = 1500;

const touched = new WeakMap();
let pressed = null;

addEventListener("input", (event) => touched.set(event.target, performance.now()), true);
addEventListener("pointerdown", (event) => (pressed = event.target), true);
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => (pressed = null), true);

// patch updates each element of the page whose id is that of a top-level element of html.
export function patch(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  for (const next of [...template.content.children]) {
    const current = document.getElementById(next.id);
    if (current) morph(current, next);
  }
}

// morph makes one element like another, which it may take apart.
function morph(current, next) {
  if (current.hasAttribute("data-keep")) return;
  if (current.matches("input, select, textarea")) {
    morphControl(current, next);
    return;
  }
  morphAttributes(current, next);
  morphChildren(current, next);
}

function inUse(control) {
  if (control === pressed) return true;
  const group = control.type === "radio" ? [...document.getElementsByName(control.name), control] : [control];
  if (group.some((each) => performance.now() - (touched.get(each) ?? -Infinity) < ECHO_MS)) return true;
  // Focus lingers on a switch or a slider long after its use, and they must not show a false state.
  return control === document.activeElement && !["checkbox", "radio", "range"].includes(control.type);
}

function morphControl(current, next) {
  if (inUse(current)) return;
  const { value, checked } = next;
  // A text field that the server leaves empty holds a draft, which is the user's.
  const stated = current.localName === "input" ? next.hasAttribute("value") : value !== "";
  morphAttributes(current, next);
  morphChildren(current, next);
  if (current.type === "checkbox" || current.type === "radio") current.checked = checked;
  else if (stated && current.value !== value) current.value = value;
}

function morphAttributes(current, next) {
  const own = new Set(["style", ...(next.getAttribute("data-own")?.split(" ") ?? [])]);
  if (current.matches("details, dialog")) own.add("open");
  for (const name of current.getAttributeNames()) {
    if (!own.has(name) && !next.hasAttribute(name)) current.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) {
    if (!own.has(name) && current.getAttribute(name) !== value) current.setAttribute(name, value);
  }
}

const idOf = (node) => node.getAttribute?.("id") ?? "";

function morphChildren(current, next) {
  const wanted = [...next.childNodes];
  const ids = new Set(wanted.map(idOf));
  // Removing first means that what stays need not move, and moving an element takes its focus.
  const spare = [];
  for (const child of [...current.childNodes]) {
    if (ids.has(idOf(child))) spare.push(child);
    else child.remove();
  }
  const pairs = wanted.map((child) => {
    const at = spare.findIndex((each) => each.nodeName === child.nodeName && idOf(each) === idOf(child));
    return [at < 0 ? null : spare.splice(at, 1)[0], child];
  });
  for (const child of spare) child.remove();

  let cursor = current.firstChild;
  for (const [match, child] of pairs) {
    // The others move around the focused one: those that it skips are put after it in their turn.
    if (match && (match === cursor || match.contains(document.activeElement))) cursor = match.nextSibling;
    else current.insertBefore(match ?? child, cursor);

    if (match instanceof Element) morph(match, child);
    else if (match && match.nodeValue !== child.nodeValue) match.nodeValue = child.nodeValue;
  }
}
