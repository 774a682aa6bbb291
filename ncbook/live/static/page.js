// A chapter's live cells: what runs when, and the reader's work as a whole.

import { Cell } from "./cell.js";
import { button, download, make, note, unloaded } from "./dom.js";
import { notebook } from "./notebook.js";
import { Python, Stopped } from "./python.js";
import { Work } from "./work.js";

class Page {
  cells = new Map();

  constructor(chapter, work) {
    this.chapter = chapter;
    this.work = work;
    this.python = new Python(chapter);
    for (const spec of chapter.cells) {
      const box = document.querySelector(`.nc-cell-${spec.place}`);
      if (box) this.cells.set(spec.id, new Cell(spec, box, this));
    }
    this.codes = [...this.cells.values()].flatMap((cell) => cell.code ?? []);
    this.markStale();
    this.#showOrphans();
    work.changed = (key) => {
      const code = this.#codeFor(key);
      if (code) code.restore();
      else this.#showOrphans();
      this.markStale();
    };
    // The theme's button gives the book's own notebook, which a student might hand in.
    document.querySelector("a.btn-download-source-button")?.addEventListener("click", (event) => {
      if (!work.keys().length) return;
      event.preventDefault();
      this.download(document.querySelector("article.bd-article h1"));
    });
    addEventListener("beforeunload", (event) => {
      if (work.pending || this.codes.some((code) => code.unkept)) event.preventDefault();
    });
  }

  markStale() {
    for (const cell of this.cells.values()) cell.output.markStale();
  }

  nameOf(id) {
    const cell = this.cells.get(id);
    if (!cell?.code) return "a folded cell";
    return cell.spec.number ? `exercise ${cell.spec.number}` : `the cell “${cell.title.slice(0, 40)}”`;
  }

  // A cell's name, which leads to it.
  mention(id) {
    const code = this.cells.get(id)?.code;
    return code ? button(this.nameOf(id), () => code.open()) : this.nameOf(id);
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
        for (const other of following) {
          if (!(await this.#execute(other, cell)) && this.python.awaited) break;
        }
        if (!cell.waiting) cell.status.textContent = fine && cell.code ? this.#epilogue(cell, following) : "";
      });
    } catch (error) {
      cell.waiting = false;
      cell.status.replaceChildren(...this.#interruption(cell, error));
    } finally {
      cell.busy(-1);
      this.markStale();
    }
  }

  // Why a run did not finish, and which other cells may be the cause.
  #interruption(cell, error) {
    const words = error instanceof Stopped ? "Stopped." : error.message;
    if (!error.during) return [words];
    const running = this.cells.get(error.during);
    if (running?.edited && running !== cell) return [`${words} It was running `, this.mention(running.id), ", which this cell needs."];
    return [words, ...this.#blame(cell.needs.filter((id) => this.cells.get(id)?.edited).map((id) => [id, []]))];
  }

  // A sentence about edited cells, each given with the names that it sets.
  #blame(suspects) {
    const parts = suspects.flatMap(([id, names], k) =>
      [k ? ", and to " : " This run used your changes to ", this.mention(id), names.length ? `, which sets ${names.join(", ")}` : ""]);
    return parts.length ? [...parts, "."] : [];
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
      if (folded && !lacks && other.output.stored && (other.stale || other.output.unfinished)) yield other;
    }
  }

  // Says whether it reached its end without an error. Progress is shown at the cell that was asked for.
  async #execute(cell, asked) {
    const say = (words) => (asked.status.textContent = words);
    const renderer = import("./output.js").catch(() => null);
    const content = make("div");
    const [edits, positions] = [this.edits(), { ...cell.positions }];
    let signature;
    let shown = Promise.resolve();
    let fine = true;
    let more = false; // whether a stream has steps left
    let [running, suspects, refused] = [null, [], false];
    const arrived = [];
    // Outputs go in by the batch: a layout for each line of a flood would jam the page.
    const show = async () => {
      const [module] = await Promise.all([renderer, new Promise((resume) => setTimeout(resume, 30))]);
      const framed = arrived.some(({ kind }) => kind === "frame");
      if (framed) content.style.minHeight = `${cell.output.height}px`; // so that what is below stays put
      for (const output of arrived.splice(0)) module?.add(content, output, cell);
      if ((cell.code || framed) && !content.isConnected) cell.output.replace(content, signature);
    };
    const receive = (output) => {
      if (output.kind === "needs") {
        for (const other of this.cells.values()) other.needs = output.needs[other.id];
        signature = cell.signatureOf(edits, positions);
        suspects = Object.entries(output.suspects);
      } else if (output.kind === "running") {
        running = output.cell;
        const first = running !== cell.id || cell.spec.place < asked.spec.place;
        const needed = running in edits ? this.nameOf(running) : "the cells that it needs";
        say(first ? `First running ${needed}…` : cell.spec.folded ? "Drawing…" : "Running…");
      } else if (output.kind === "sliders") {
        cell.relabel(output.labels);
      } else if (output.kind === "more") {
        more = true;
      } else {
        fine &&= output.kind !== "error";
        refused ||= output.kind === "check" && output.text.startsWith("Not yet");
        if (output.kind === "error") suspects = suspects.filter(([id]) => id !== output.cell);
        if (arrived.push(output) === 1) shown = show();
      }
    };
    try {
      await this.python.call({ cell: cell.id, edits, positions }, receive, say);
      if (more && cell.spec.place >= asked.spec.place) {
        // Each step is asked for, so the stream can give way to an edit or to any other run.
        const wanted = () => !this.python.awaited && JSON.stringify(edits) === JSON.stringify(this.edits());
        await cell.stream(content, async (progress) => {
          while (more && wanted()) {
            more = false;
            await this.python.call({ advance: true }, receive, progress);
          }
        });
      }
    } catch (error) {
      await shown;
      if (content.isConnected && !cell.output.unfinished) content.append(note("This run did not finish."));
      throw Object.assign(error, { during: running });
    }
    await shown;
    if (!(await renderer)) throw new Error(unloaded("The output"));
    if (more) return false;
    content.classList.remove("nc-unfinished");
    content.style.minHeight = "";
    if ((refused || !fine) && suspects.length) content.append(note(...this.#blame(suspects)));
    if (cell.spec.folded && !content.hasChildNodes()) cell.output.restore(signature);
    else if (!content.isConnected) cell.output.replace(content, signature);
    this.markStale();
    return fine;
  }

  edits() {
    return Object.fromEntries(this.codes.flatMap(({ cell }) => (cell.edited ? [[cell.id, cell.text]] : [])));
  }

  #codeFor(key) {
    return this.codes.find((code) => code.key === key);
  }

  // Work that is in no cell: another tab has displaced it, or this edition lacks its cell.
  #orphans() {
    return this.work.keys().filter((key) => !this.#codeFor(key));
  }

  #showOrphans() {
    for (const box of document.querySelectorAll(".nc-orphan")) box.remove();
    for (const key of this.#orphans()) {
      const [{ text }, code] = [this.work.get(key), this.#codeFor(this.work.ownerOf(key))];
      const drop = () => {
        this.work.set(key);
        this.#showOrphans();
      };
      const swap = () => {
        if (code.cell.edited && code.cell.text !== text) this.work.setAside(code.key, code.cell.text);
        code.change(text);
        drop();
      };
      const offer = code
        ? ["This cell was also changed in another tab. Here is the version that gave way. ", button("Use this version", swap)]
        : ["You wrote this in a cell that has since left the page. ", button("Download your work", () => this.download(box))];
      const box = make("div", { className: "nc-orphan mathjax_ignore" },
        note(...offer, " ", button("Discard", () => confirm("Delete this code for good?") && drop())), make("pre", {}, text));
      (code?.notes ?? document.querySelector("article.bd-article h1")).after(box);
    }
  }

  async download(place) {
    const edits = this.codes.flatMap(({ cell }) => (cell.edited ? [{ id: cell.id, text: cell.text, verdict: cell.output.verdict }] : []));
    const orphans = this.#orphans().map((id) => ({ id, text: this.work.get(id).text }));
    download(`${this.chapter.name}.ipynb`, await notebook(this.chapter, [...edits, ...orphans]), place);
    for (const code of this.codes) code.unkept = false;
  }
}

const chapter = JSON.parse(document.getElementById("nc-chapter").textContent);
const work = new Work(self.nclibStore); // from start.js
await Promise.race([work.sync(), new Promise((resume) => setTimeout(resume, 2000))]); // a store may never answer
export const page = new Page(chapter, work);
if (chapter.form) (await import("./order_form.js")).addForm(document.getElementById(chapter.form), page);
document.documentElement.classList.add("nc-live");
