// Remembers a choice of light or dark. It is a blocking script so that the first paint is right.
(() => {
  const root = document.documentElement;
  try {
    // A framed page takes its scheme from the frame.
    if (window === top && localStorage.scheme) root.dataset.scheme = localStorage.scheme;
  } catch {
    // Without storage the system's scheme applies.
  }
  document.addEventListener("click", (event) => {
    if (!event.target.closest("[data-scheme-toggle]")) return;
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    root.dataset.scheme = (root.dataset.scheme ?? system) === "dark" ? "light" : "dark";
    try {
      localStorage.scheme = root.dataset.scheme;
    } catch {
      // The choice then lasts until the page is left.
    }
  });
})();
