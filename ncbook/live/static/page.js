// A chapter's live cells: what runs when, and the reader's work as a whole.

import { Cell } from "./cell.js";
import { button, download, make, note, unloaded } from "./dom.js";
import { Python, Stopped } from "./python.js";
import { Work, notebook } from "./work.js";

class Page {
  cells = new Map();

  constructor(chapter) {
    this.chapter = chapter;
    this.work = new Work(chapter.name);
    this.python = new Python(chapter);
    for (const spec of chapter.cells) {
      const box = document.querySelector(`.nc-cell-${spec.place}`);
      if (box) this.cells.set(spec.id, new Cell(spec, box, this));
    }
    this.codes = [...this.cells.values()].flatMap((cell) => cell.code ?? []);
    this.markStale();
    this.#showOrphans();
    this.work.watch((key) => {
      this.codes.find((code) => code.key === key)?.restore();
      this.markStale();
    });
    addEventListener("beforeunload", (event) => {
      if (this.codes.some((code) => code.unkept)) event.preventDefault();
    });
  }

  markStale() {
    for (const cell of this.cells.values()) cell.output.markStale();
  }

  // Runs a cell, with any edited cells that it needs, and then the pictures that follow it.
  async run(cell) {
    if (cell.waiting) return; // that run will see the latest text and sliders
    cell.waiting = true;
    cell.busy(+1);
    if (cell.runs === 1) cell.status.textContent = "Waiting for another cell…";
    try {
      await this.python.inTurn(async () => {
        cell.waiting = false;
        for (const other of cell.needs.map((id) => this.cells.get(id))) {
          if (other?.edited && other.stale && !(await this.#execute(other, cell)) && !other.spec.exercise) break;
        }
        const fine = await this.#execute(cell, cell);
        const following = fine ? [...this.#following(cell)] : [];
        for (const other of following) await this.#execute(other, cell);
        cell.status.textContent = fine && cell.code ? this.#epilogue(cell, following) : "";
      });
    } catch (error) {
      cell.waiting = false;
      cell.status.textContent = error instanceof Stopped ? "Stopped." : error.message;
    } finally {
      cell.busy(-1);
      this.markStale();
    }
  }

  #epilogue(cell, following) {
    if (cell.spec.exercise && /^[ \t]+print\(/m.test(cell.text)) {
      return "The check hides what your function prints. To see it, call the function yourself in this cell.";
    }
    if (!cell.output.empty) return "";
    if (following.length) return "Done. Its result is below.";
    const outdated = [...this.cells.values()].some((other) => other.needs.includes(cell.id) && other.stale && !other.output.empty);
    return outdated ? "Done. Press Update at any result below that is out of date." : "Done. It shows nothing itself.";
  }

  // The folded cells that are out of date, as far as the next result that the reader runs.
  *#following(cell) {
    const cells = [...this.cells.values()];
    for (const other of cell.code ? cells.slice(cells.indexOf(cell) + 1) : []) {
      const { folded, solution, exercise, lacks } = other.spec;
      if (solution) continue;
      if (exercise || (!folded && other.output.stored)) return;
      if (folded && !lacks && other.output.stored && other.stale) yield other;
    }
  }

  // Says whether it ended without an error. Progress is shown at the cell that was asked for.
  async #execute(cell, asked) {
    const say = (words) => (asked.status.textContent = words);
    const renderer = import("./output.js").catch(() => null);
    const content = make("div");
    const [edits, positions] = [this.edits(), { ...cell.positions }];
    let signature;
    let shown = Promise.resolve();
    let fine = true;
    const arrived = [];
    // Outputs go in by the batch: a layout for each line of a flood would jam the page.
    const show = async () => {
      const [module] = await Promise.all([renderer, new Promise((resume) => setTimeout(resume, 30))]);
      for (const output of arrived.splice(0)) module?.add(content, output, cell);
      if (cell.code && !content.isConnected) cell.output.replace(content, signature);
    };
    const receive = (output) => {
      if (output.kind === "needs") {
        for (const other of this.cells.values()) other.needs = output.needs[other.id];
        signature = cell.signatureOf(edits, positions);
      } else if (output.kind === "running") {
        const first = output.cell !== cell.id || cell.spec.place < asked.spec.place;
        say(first ? "First running the cells that it needs…" : cell.spec.folded ? "Drawing…" : "Running…");
      } else {
        fine &&= output.kind !== "error";
        if (arrived.push(output) === 1) shown = show();
      }
    };
    try {
      await this.python.call({ cell: cell.id, edits, positions }, receive, say);
    } catch (error) {
      await shown;
      if (content.isConnected) content.append(note("This run did not finish."));
      throw error;
    }
    await shown;
    if (!(await renderer)) throw new Error(unloaded("The output"));
    if (cell.spec.folded && !content.hasChildNodes()) cell.output.restore(signature);
    else if (!content.isConnected) cell.output.replace(content, signature);
    this.markStale();
    return fine;
  }

  edits() {
    return Object.fromEntries(this.codes.flatMap(({ cell }) => (cell.edited ? [[cell.id, cell.text]] : [])));
  }

  // Work on cells that this edition no longer has, or no longer runs.
  #orphans() {
    return this.work.keys().filter((key) => !this.codes.some((code) => code.key === key));
  }

  #showOrphans() {
    for (const key of this.#orphans()) {
      const discard = () => confirm("Delete this code for good?") && this.work.set(key, null) && box.remove();
      const box = make("div", { className: "nc-orphan" },
        note("You wrote this in a cell that has since left the page. ",
          button("Download your work", () => this.download()), " ", button("Discard", discard)),
        make("pre", {}, this.work.get(key).text));
      document.querySelector("article.bd-article h1").after(box);
    }
  }

  async download() {
    const orphans = this.#orphans().map((key) => [key, this.work.get(key).text]);
    download(`${this.chapter.name}.ipynb`, await notebook(this.chapter, [...Object.entries(this.edits()), ...orphans]));
    for (const code of this.codes) code.unkept = false;
  }
}

const chapter = JSON.parse(document.getElementById("nc-chapter").textContent);
export const page = new Page(chapter);
if (chapter.form) (await import("./desk.js")).addForm(document.getElementById(chapter.form), page);
document.documentElement.classList.add("nc-live");
