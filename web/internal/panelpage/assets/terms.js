// A term explains itself on hover, focus or tap, in the words of the page's glossary.
const MARGIN = 8;
const tip = document.getElementById("tip");
let shownFor = null;

function explain(term) {
  shownFor = term;
  tip.hidden = !term;
  if (!term) return;
  tip.textContent = document.getElementById("term-" + term.dataset.term).textContent;
  tip.style.left = "0"; // so that it is measured at its full width
  const word = term.getBoundingClientRect();
  const { width, height } = tip.getBoundingClientRect();
  const fitsBelow = word.bottom + height + MARGIN < innerHeight;
  tip.style.left = Math.max(MARGIN, Math.min(word.left, innerWidth - width - MARGIN)) + "px";
  tip.style.top = (fitsBelow ? word.bottom + 2 : word.top - height - 2) + "px";
}

for (const type of ["pointerover", "focusin", "click"]) {
  addEventListener(type, ({ target }) => target === tip || explain(target.closest?.("[data-term]")));
}
addEventListener("keydown", ({ key }) => key === "Escape" && explain(null));
addEventListener("scroll", () => explain(shownFor), true);

// dropStaleTip is for after an update, which may have taken the term away.
export function dropStaleTip() {
  if (shownFor) explain(shownFor.isConnected && shownFor.dataset.term ? shownFor : null);
}
