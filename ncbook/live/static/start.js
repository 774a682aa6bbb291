// A plain script, written into the page: it must run even where no module can.
(() => {
  "use strict";

  const { name, book } = JSON.parse(document.getElementById("nc-chapter").textContent);
  const element = (tag, textContent, className = "") => Object.assign(document.createElement(tag), { textContent, className });

  // Where this chapter's work is kept, for work.js too. docs/live-cells.md gives the format.
  self.nclibStore = {
    prefix: `nclib-work:2:${new URL("..", location).pathname}:${name}:`,
    firstPrefix: `nclib-work:1:${name}:`,
    // Where it takes nothing more, the book's storage.js has put a stand-in before it.
    get storage() {
      return localStorage instanceof Storage ? localStorage : localStorage.real;
    },
  };

  function tell(...parts) {
    const note = element("p", "", "nc-note nc-notice");
    note.append(...parts);
    document.querySelector("div.cell > .cell_input")?.parentElement.before(note);
    return note;
  }

  async function explain(error) {
    const type = await fetch(`${book}page.js`).then((x) => x.ok && x.headers.get("Content-Type"), () => "");
    const cause = type && !type.includes("script") ? `this host serves .js files as ${type}. Ask whoever runs it to serve them as text/javascript.`
      : origin === "null" ? "the frame around this page forbids it. Open the page in a tab of its own."
      : `${error.message}. Reload the page, or try a newer browser.`;
    const { storage = {}, prefix, firstPrefix } = nclibStore;
    const texts = Object.keys(storage).sort().filter((key) => key.startsWith(prefix) || key.startsWith(firstPrefix)).map((key) => {
      try {
        return JSON.parse(storage[key]).text;
      } catch {
        return storage[key];
      }
    });
    const work = [...new Set(texts)].filter(Boolean).map((text) => element("pre", text));
    tell(`The cells cannot be run here: ${cause}`, work.length ? " Your work is safe, and you can copy it from below." : "").after(...work);
  }

  if (location.protocol === "file:") {
    tell("To change and run the cells, and to use any sliders or forms, open the book with ", element("code", "nclib serve"),
      ", or from any web server. A page opened from a file cannot start Python.");
  } else {
    addEventListener("DOMContentLoaded", () => import(new URL(`${book}page.js`, location)).catch(explain));
  }
})();
