// The code of a visible cell: the book's listing, until the reader's editor takes its place.

import { button, make, note, unloaded } from "./dom.js";

let editors; // loaded when the first is opened

export class Code {
  #editor;
  #opening;
  #beforeReset = null;

  constructor(cell, page) {
    Object.assign(this, { cell, page, key: cell.spec.exercise ?? cell.id });
    this.input = cell.box.querySelector(".cell_input");
    this.listing = this.input.querySelector("pre");
    this.listing.addEventListener("click", (event) => {
      if (getSelection().isCollapsed) this.open(this.#offset(event));
    });
    this.edit = button("Edit", () => this.open());
    this.reset = button("Reset", () => this.#reset());
    this.download = button("Download your work", () => page.download());
    this.hint = make("span", { className: "nc-hint", id: `nc-hint-${cell.spec.place}` },
      "Shift+Enter runs. Esc leaves.");
    this.notes = make("div", { role: "status" });
    cell.bar.prepend(cell.runButton, this.edit, this.reset, this.download);
    cell.bar.append(this.hint);
    cell.bar.after(this.notes);
    this.input.classList.add("nc-editable");
    this.restore();
  }

  // Takes the text that the browser has kept, perhaps from another tab.
  restore() {
    const kept = this.page.work.get(this.key);
    this.#show(kept?.text ?? this.cell.spec.source);
    if (!this.cell.edited) return;
    if (kept.base !== this.cell.spec.source) {
      this.#tell("The book has changed this cell since you edited it. Reset shows the new version, and can be undone.");
    }
    if (!this.#editor) this.listing.textContent = kept.text;
    this.#load();
  }

  async open(at) {
    (await this.#load())?.focus(at);
  }

  async showLine(line) {
    (await this.#load())?.showLine(line);
  }

  #load() {
    return (this.#opening ??= (async () => {
      try {
        editors ??= import("./editor.js").then(({ load }) => load(this.page.chapter.runtime));
        const create = await editors;
        const parent = make("div", { className: "nc-editor highlight mathjax_ignore" });
        const anchors = [...this.listing.querySelectorAll("[id^=def-]")].map(({ id }) => make("span", { id }));
        this.input.replaceChildren(...anchors, parent);
        const { number } = this.cell.spec;
        this.#editor = create({
          parent,
          text: this.cell.text,
          label: number ? `Python code for exercise ${number}` : `Python code: ${this.cell.title}`,
          hint: this.hint.id,
          changed: (text) => text !== this.cell.text && this.#change(text),
          run: () => this.page.run(this.cell),
          leave: () => this.cell.runButton.focus(),
        });
        return this.#editor;
      } catch {
        this.#tell(unloaded("The editor"));
      }
    })());
  }

  // Where in the text a click fell.
  #offset({ clientX, clientY }) {
    const caret = document.caretPositionFromPoint?.(clientX, clientY);
    if (!caret || !this.listing.contains(caret.offsetNode)) return 0;
    const before = new Range();
    before.setStart(this.listing, 0);
    before.setEnd(caret.offsetNode, caret.offset);
    return before.toString().length;
  }

  #show(text, beforeReset = null) {
    this.cell.text = text;
    this.#editor?.set(text);
    this.#beforeReset = beforeReset;
    this.reset.textContent = beforeReset === null ? "Reset" : "Undo reset";
    this.reset.hidden = !this.cell.edited && beforeReset === null;
    this.download.hidden = !this.cell.edited;
  }

  #change(text, beforeReset = null) {
    this.#show(text, beforeReset);
    const item = this.cell.edited ? { text, base: this.cell.spec.source } : null;
    this.unkept = !this.page.work.set(this.key, item);
    this.#tell(this.unkept
      ? "This browser will not store your work, so it lasts only until you leave the page. Download it to keep it."
      : "");
    if (!item) this.page.python.forget();
    this.page.markStale();
  }

  #reset() {
    if (this.#beforeReset !== null) this.#change(this.#beforeReset);
    else {
      if (this.cell.runs) this.page.python.stop();
      this.#change(this.cell.spec.source, this.cell.text);
      this.cell.output.restore();
    }
    if (!this.#editor) this.listing.textContent = this.cell.text;
  }

  #tell(words) {
    if (this.notes.textContent !== words) this.notes.replaceChildren(...(words ? [note(words)] : []));
  }
}
