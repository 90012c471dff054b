// The page key: a random value without which a node does not accept its own cookie. A browser sends a
// cookie to every port of a host, but keeps each port's local storage apart.

const NAME = "page_key";

let unstored; // for a browser that refuses storage

function keep(key) {
  unstored = key;
  try {
    localStorage.setItem(NAME, key);
  } catch {
    // The session then lasts until a reload.
  }
  return key;
}

// pageKey is read at each use, since a sign-in in another tab replaces it.
export function pageKey() {
  try {
    unstored = localStorage.getItem(NAME) ?? unstored;
  } catch {
    // As above.
  }
  return unstored ?? keep([...crypto.getRandomValues(new Uint32Array(4))].map((n) => n.toString(36).padStart(7, "0")).join(""));
}

// withPageKey returns an address of this node with the key in its query.
export function withPageKey(address) {
  const url = new URL(address, location.href);
  url.searchParams.set(NAME, pageKey());
  return url.href;
}

// keyInAddress takes the key out of the address bar, and returns it or null.
export function keyInAddress() {
  const url = new URL(location.href);
  const key = url.searchParams.get(NAME);
  url.searchParams.delete(NAME);
  if (key) history.replaceState(null, "", url);
  return key;
}

// adoptPageKey keeps the key in the address. Only a page that the node serves for the right key alone may
// call it, or a stranger's link could choose the key.
export function adoptPageKey() {
  const key = keyInAddress();
  if (key) keep(key);
}

// A link that downloads from this node needs the key too, and again after each patch from the server.
function addKeyToDownloads() {
  for (const link of document.querySelectorAll("a[download]")) {
    const own = link.href.startsWith(`${location.origin}/`);
    if (own && link.href !== withPageKey(link.href)) link.href = withPageKey(link.href);
  }
}

new MutationObserver(addKeyToDownloads).observe(document.body, { subtree: true, childList: true, attributeFilter: ["href"] });
