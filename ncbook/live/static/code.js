// The code of a visible cell: the book's listing, until the reader's editor takes its place.

import { UNMARKED, button, make, note, unloaded } from "./dom.js";

let editors; // loaded when the first is opened

export class Code {
  #editor;
  #opening;
  #beforeReset = null;
  #typed = ""; // the text as it was last changed in this tab

  constructor(cell, page) {
    Object.assign(this, { cell, page, key: cell.spec.exercise ?? cell.id });
    this.input = cell.box.querySelector(".cell_input");
    this.listing = this.input.querySelector("pre");
    this.listing.addEventListener("click", (event) => {
      if (getSelection().isCollapsed) this.open(this.#offset(event));
    });
    this.edit = button("Edit", () => this.open());
    this.reset = button("Reset", () => this.#reset());
    this.download = button("Download your work", () => page.download(cell.bar));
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
    const { source } = this.cell.spec;
    const kept = this.page.work.get(this.key);
    const text = kept?.text ?? source;
    if (this.#typed.split("\n").some((line) => !text.includes(line.trim()))) {
      this.#typed = "";
      if (this.cell.edited) this.page.work.setAside(this.key, this.cell.text);
    }
    this.#show(text);
    if (this.cell.edited && kept.base !== source) {
      this.#tell("The book has changed this cell since you edited it. Reset shows the new version, and can be undone.");
    }
  }

  // What is typed while the editor is on its way is held for it.
  async open(at) {
    const held = [];
    const hold = (event) => {
      event.stopImmediatePropagation();
      held.push(event.type === "paste" ? event.clipboardData.getData("text/plain") : event);
      const browsers = /^F\d/.test(event.key) || ((event.ctrlKey || event.metaKey) && !event.altKey && event.key !== "a");
      if (!browsers) event.preventDefault();
    };
    for (const kind of ["keydown", "paste"]) addEventListener(kind, hold, true);
    const editor = await this.#load();
    for (const kind of ["keydown", "paste"]) removeEventListener(kind, hold, true);
    editor?.focus(at);
    for (const typed of held) editor?.type(typed);
  }

  async showLine(line) {
    (await this.#load())?.showLine(line);
  }

  async change(text, beforeReset = null) {
    const { cell } = this;
    this.#show(text, beforeReset);
    this.#typed = cell.edited ? text : "";
    const keeping = this.page.work.set(this.key, cell.edited ? text : null, cell.spec.source);
    this.page.markStale();
    this.unkept = !(await keeping) && cell.edited;
    this.#tell();
  }

  #load() {
    return (this.#opening ??= (async () => {
      try {
        this.input.classList.add("nc-opening");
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
          changed: (text) => text !== this.cell.text && this.change(text),
          run: () => this.page.run(this.cell),
          leave: () => this.cell.runButton.focus(),
        });
        return this.#editor;
      } catch {
        this.#tell(unloaded("The editor"));
      } finally {
        this.input.classList.remove("nc-opening");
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
    if (!this.#editor && text !== this.cell.text) this.listing.textContent = text;
    this.cell.text = text;
    this.#editor?.set(text);
    if (this.cell.edited) this.#load();
    this.#beforeReset = beforeReset;
    this.reset.textContent = beforeReset === null ? "Reset" : "Undo reset";
    this.reset.hidden = !this.cell.edited && beforeReset === null;
    this.download.hidden = !this.cell.edited;
    this.#tell();
  }

  #reset() {
    if (this.#beforeReset !== null) this.change(this.#beforeReset);
    else {
      if (this.cell.runs) this.page.python.stop();
      this.change(this.cell.spec.source, this.cell.text);
      this.cell.output.restore();
    }
  }

  #tell(words = "") {
    if (this.unkept) words ||= "This browser will not store your work, so it lasts only until you leave the page. Download it to keep it.";
    if (this.cell.spec.solution && this.cell.edited) words ||= UNMARKED;
    if (this.notes.textContent !== words) this.notes.replaceChildren(...(words ? [note(words)] : []));
  }
}
