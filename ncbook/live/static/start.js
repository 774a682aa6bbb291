// A browser loads no modules from file://, so this plain script goes first.
(() => {
  "use strict";

  function tell(...parts) {
    const note = Object.assign(document.createElement("p"), { className: "nc-note nc-notice" });
    note.append(...parts);
    document.querySelector("div.cell > .cell_input")?.parentElement.before(note);
  }

  if (location.protocol === "file:") {
    const command = Object.assign(document.createElement("code"), { textContent: "nclib serve" });
    tell("To change and run the cells, and to use any sliders or forms, open the book with ", command,
      ", or from any web server. A page opened from a file cannot start Python.");
  } else {
    import("./page.js").catch((error) =>
      tell(`The cells cannot be run here (${error.message}). Reload the page, or try a newer browser.`));
  }
})();
