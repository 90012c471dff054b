// A classic script, because a page that is opened as a file may load no module, and must still say why.
if (location.protocol === "file:") {
  document.getElementById("loading").hidden = true;
  document.getElementById("serve").hidden = false;
} else {
  import("./site.js");
}
