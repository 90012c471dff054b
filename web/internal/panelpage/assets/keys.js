// The keys that work anywhere on the page: a presenter's clicker, and the skip link.
//
// A clicker sends PageDown and PageUp, or the arrows. It steps through the guide where that is on show, and
// elsewhere through the changes on the timeline.
const DIRECTIONS = { PageDown: "forward", ArrowRight: "forward", ArrowDown: "forward", PageUp: "back", ArrowLeft: "back", ArrowUp: "back" };
const deck = document.querySelector(".deck");

function buttonFor(direction) {
  if (deck.matches('[data-view="messages"], [data-view="machines"]')) return document.querySelector(`#timeline [data-clicker="${direction}"]`);
  if (!deck.matches('[data-view="start"], [data-view="scenarios"]')) return null;
  return document.querySelector(`#guide [data-clicker="${direction}"]`) ?? (direction === "forward" ? document.getElementById("next") : null);
}

// The arrows belong to a control that has the focus, and to a text that scrolls.
function usesArrows(element) {
  return element.matches("input, select, textarea") || (element.matches(".why") && element.scrollHeight > element.clientHeight);
}

addEventListener("keydown", (event) => {
  const direction = DIRECTIONS[event.key];
  if (!direction || event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (event.key.startsWith("Arrow") && usesArrows(event.target)) return;
  // In a narrow window the page scrolls, and these keys are how.
  if (document.documentElement.scrollHeight > innerHeight && /Up|Down/.test(event.key) && innerWidth < 1100) return;
  const button = buttonFor(direction);
  if (!button) return;
  event.preventDefault();
  if (!event.repeat) button.click();
});

// The part of the address after the # names the view, so the link must not change it.
document.querySelector(".skip").addEventListener("click", (event) => {
  event.preventDefault();
  deck.focus();
});
