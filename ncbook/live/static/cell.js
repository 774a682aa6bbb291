// One cell of the page: its controls, and whose output it shows.

import { Code } from "./code.js";
import { button, make, note } from "./dom.js";

export class Cell {
  #showValues = [];

  constructor(spec, box, page) {
    Object.assign(this, { spec, box, page, id: spec.id, text: spec.source, needs: spec.needs });
    this.positions = {}; // of the sliders that have been moved
    this.runs = 0; // begun or waiting
    this.title = spec.source.match(/^def (\w+)/m)?.[1] ?? spec.source.split("\n")[0];
    this.runButton = button("Run", () => page.run(this), "nc-run");
    this.stopButton = button("Stop", () => page.python.stop(), "nc-stop");
    this.againButton = button("Run again", () => page.run(this));
    this.again = make("span", { className: "nc-again" }, "This run did not finish. ", this.againButton);
    this.status = make("span", { className: "nc-status", role: "status" });
    this.bar = make("div", { className: "nc-bar" }, this.stopButton, this.status);
    this.stopButton.hidden = true;
    this.output = new Output(this);
    box.dataset.cell = spec.id;
    if (spec.lacks) {
      if (!spec.folded) this.output.mark.before(this.#excuse());
      return;
    }
    // Sliders go above their picture, whose height may change while one is held.
    const sliders = spec.sliders?.map((slider) => this.#slider(slider));
    if (sliders) this.output.mark.before(make("div", { className: "nc-sliders" }, ...sliders));
    this.output.mark.before(this.bar);
    if (!spec.folded) this.code = new Code(this, page);
  }

  get edited() {
    return this.text !== this.spec.source;
  }

  // All that makes its result differ from the book's; empty if nothing does.
  signatureOf(edits, positions) {
    const edited = [...this.needs, this.id].filter((id) => id in edits).map((id) => [id, edits[id]]);
    const parts = [...edited, ...Object.entries(positions)];
    return parts.length ? JSON.stringify(parts) : "";
  }

  get signature() {
    return this.signatureOf(this.page.edits(), this.positions);
  }

  get stale() {
    return this.output.signature !== this.signature;
  }

  busy(change) {
    this.runs += change;
    const focused = document.activeElement === this.stopButton;
    this.stopButton.hidden = !this.runs;
    this.box.classList.toggle("nc-running", this.runs > 0);
    if (focused && !this.runs) (this.code ? this.runButton : this.againButton).focus();
  }

  // While `steps` fills `content` in, this cell is running too, whichever was asked for.
  async stream(content, steps) {
    const say = (words) => (this.status.textContent = words);
    content.classList.add("nc-unfinished");
    content.setAttribute("aria-live", "off");
    this.status.after(this.again); // live.css shows it if the stream is cut short
    this.busy(+1);
    say("Still running…");
    try {
      await steps(say);
    } finally {
      if (!this.waiting) say("");
      this.busy(-1);
    }
  }

  notebookLink() {
    const onclick = (event) => {
      if (this.spec.solution || !Object.keys(this.page.edits()).length) return;
      event.preventDefault();
      this.page.download(this.output.mark); // with the edits in it
    };
    return make("a", { href: `../_sources/notebooks/${this.page.chapter.name}.ipynb`, download: "", onclick }, "its notebook");
  }

  #excuse() {
    const { lacks, inherited } = this.spec;
    const why = inherited ? `It builds on a cell that needs ${lacks}` : `It needs ${lacks}`;
    return make("p", { className: "nc-bar nc-excuse" },
      `${why}, which the page does not have. Run this cell in `, this.notebookLink(), ".");
  }

  // The sliders' values as the latest run had them; with none, the book's.
  relabel(labels = {}) {
    this.labels = labels;
    for (const show of this.#showValues) show();
  }

  #slider({ name, values, at }) {
    const input = make("input", { type: "range", min: 0, max: values.length - 1, value: at, autocomplete: "off", "aria-label": name });
    const value = make("b", { "aria-hidden": true });
    const show = () => input.setAttribute("aria-valuetext", (value.textContent = (this.labels[name] ?? values)[input.value]));
    this.#showValues.push(show);
    input.oninput = () => {
      show();
      this.positions[name] = Number(input.value);
      this.page.run(this);
    };
    show();
    return make("label", {}, make("span", {}, make("code", {}, name), " = ", value), input);
  }
}

// The book's stored output, or the reader's own in its place.
class Output {
  constructor(cell) {
    this.cell = cell;
    this.stored = cell.box.querySelector(".cell_output");
    this.mark = make("div", { className: "nc-mark" });
    this.own = make("div", { className: "nc-output", "aria-live": cell.spec.folded ? "off" : "polite" });
    if (this.stored) this.stored.before(this.mark, this.own);
    else cell.box.append(this.mark, this.own);
    this.restore();
  }

  // What the check in the reader's own run has said, unless that is out of date.
  get verdict() {
    return (!this.cell.stale && this.own.querySelector("p.nc-own-verdict")?.textContent) || "";
  }

  get empty() {
    return !this.own.hasChildNodes() && (!this.stored || this.stored.hidden);
  }

  get unfinished() {
    return this.own.querySelector(".nc-unfinished") !== null;
  }

  get height() {
    return (this.own.lastElementChild ?? this.stored)?.offsetHeight ?? 0;
  }

  restore(signature = "") {
    if (!signature) this.cell.relabel();
    this.signature = signature;
    this.own.replaceChildren();
    if (this.stored) this.stored.hidden = false;
    this.cell.status.textContent = "";
    this.#mark("");
  }

  replace(content, signature) {
    this.signature = signature;
    this.own.replaceChildren(...(content.hasChildNodes() ? [make("p", { className: "nc-yours" }, "Your run"), content] : []));
    if (this.stored) this.stored.hidden = true;
    this.#mark("");
  }

  markStale() {
    const { cell } = this;
    if (cell.stale && !cell.signature) this.restore(); // the edits have been undone
    if (cell.runs) return;
    const own = this.own.hasChildNodes();
    if (this.empty || !cell.stale) {
      return this.#mark(!this.empty && !own && this.signature ? "Your code draws nothing here yet, so this is the book's own." : "");
    }
    const words = own ? "Out of date: this is from before your latest changes. " : "Out of date: this is the book's result, without your changes. ";
    if (cell.spec.lacks) this.#mark(words, "It can be recomputed only in ", cell.notebookLink(), ".");
    else this.#mark(words, button("Update", () => cell.page.run(cell)));
  }

  #mark(words, ...more) {
    this.cell.box.classList.toggle("nc-stale", more.length > 0);
    if (words !== this.words) this.mark.replaceChildren(...(words ? [note(words, ...more)] : []));
    this.words = words;
  }
}
