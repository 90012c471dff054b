// Which cards are on show: the view named after the # in the address, or one card that fills the screen.
// A hidden cash machine stays loaded, with its customer signed in.
const LAST_VIEW = "calbank-view";
const deck = document.querySelector(".deck");
const tabs = [...document.querySelectorAll(".top nav a")];

function enlarge(chosen) {
  for (const card of deck.querySelectorAll(":scope > .card")) {
    card.classList.toggle("full", card === chosen);
    card.querySelector(".enlarge").setAttribute("aria-pressed", card === chosen);
  }
}

// A browser that refuses storage just opens on the first view each time.
function remembered(hash) {
  try {
    return hash ? localStorage.setItem(LAST_VIEW, hash) : localStorage.getItem(LAST_VIEW);
  } catch {
    return null;
  }
}

// followViews calls onview with the name of the view, now and whenever it changes.
export function followViews(onview) {
  function show() {
    const wanted = location.hash.split("?")[0] || remembered();
    const chosen = tabs.find((tab) => tab.hash === wanted) ?? tabs[0];
    for (const tab of tabs) tab.setAttribute("aria-current", tab === chosen ? "page" : "false");
    history.replaceState(null, "", chosen.hash);
    remembered(chosen.hash);
    enlarge(null);
    onview((deck.dataset.view = chosen.hash.slice(1)));
  }
  addEventListener("hashchange", show);
  show();
}

deck.addEventListener("click", ({ target }) => {
  const card = target.closest(".enlarge")?.parentElement;
  if (card) enlarge(card.matches(".full") ? null : card);
});
addEventListener("keydown", ({ key }) => key === "Escape" && enlarge(null));
