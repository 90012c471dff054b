// A browser that has the cookie, but asked for the panel without its page key, asks again with it.
import { keyInAddress, pageKey, withPageKey } from "./pagekey.js";

if (keyInAddress() !== pageKey()) {
  document.body.style.display = "none";
  location.replace(withPageKey(location.href));
}
