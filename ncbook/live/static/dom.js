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

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A browser remembers that a module failed to load, so only a reload can try again.
export const unloaded = (what) => `${what} could not be loaded. Check the connection, and reload the page.`;
