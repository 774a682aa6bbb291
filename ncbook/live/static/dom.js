// Every element is made here, from text nodes. No string is ever parsed as markup.

export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name === "role" || name.startsWith("aria-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...children);
  return element;
}

export const button = (words, onclick, className = "") =>
  make("button", { type: "button", className: `nc-button ${className}`, onclick }, words);

export const note = (...children) => make("p", { className: "nc-note" }, ...children);

export const bytes = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));

// A frame may forbid downloads, and does not say so. There the text follows `place` too.
export function download(name, content, place) {
  const file = new Blob([content], { type: "application/octet-stream" });
  const href = URL.createObjectURL(file);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  if (top === self) return;
  const text = make("textarea", { readOnly: true, "aria-label": name, onfocus: () => text.select() });
  file.text().then((value) => (text.value = value));
  document.querySelector(".nc-copy")?.remove();
  place.after(make("div", { className: "nc-copy" },
    note(`If nothing was downloaded, the frame around this page forbids it. Copy this text into a file named ${name}.`), text));
}

// A browser remembers that a module failed to load, so only a reload can try again.
export const unloaded = (what) => `${what} could not be loaded. Check the connection, and reload the page.`;

export const UNMARKED = "This cell is the book's solution, so it does not count for marks. Write your answer in the exercise's own cell, above.";
