// The reader's edits: kept in localStorage, and written out as a notebook.
//
// Version 1 has one item for each edited cell, so that two tabs never overwrite each other's
// cells. Its key is nclib-work:1:CHAPTER:CELL, where CELL is an exercise's label, or else the
// cell's id. Its value is JSON: `text` is the reader's, and `base` was the book's at the time.

export class Work {
  constructor(chapter) {
    this.prefix = `nclib-work:1:${chapter}:`;
    // Where site data is blocked, the book's storage.js has put a stand-in that forgets.
    this.storage = localStorage instanceof Storage ? localStorage : null;
  }

  keys() {
    const ours = Object.keys(this.storage ?? {}).filter((key) => key.startsWith(this.prefix));
    return ours.map((key) => key.slice(this.prefix.length)).sort();
  }

  // A damaged item comes back as it is, for the reader to make of it what they can.
  get(key) {
    const raw = this.storage?.getItem(this.prefix + key) ?? null;
    try {
      const item = JSON.parse(raw);
      return raw === null || typeof item.text === "string" ? item : { text: raw };
    } catch {
      return { text: raw };
    }
  }

  // Says whether the browser took it. With no item, it forgets the key.
  set(key, item) {
    try {
      if (item) this.storage.setItem(this.prefix + key, JSON.stringify(item));
      else this.storage?.removeItem(this.prefix + key);
      return true;
    } catch {
      return false;
    }
  }

  // Calls back with the key of each cell that another tab changes.
  watch(changed) {
    addEventListener("storage", ({ key }) => {
      if (key?.startsWith(this.prefix)) changed(key.slice(this.prefix.length));
    });
  }
}

const code = (id, source) =>
  ({ cell_type: "code", id, metadata: {}, execution_count: null, outputs: [], source });

// The student's copy of the chapter, with the edits in their cells. Those that have no cell
// there follow at the end, as text, so that they do not run.
export async function notebook(chapter, edits) {
  let copy;
  try {
    copy = await (await fetch(chapter.notebook, { signal: AbortSignal.timeout(10_000) })).json();
    copy.metadata.nclib = undefined; // its fingerprint, which says that it has not been edited
  } catch {
    // With no network the page still has the code, if not the prose.
    const cells = chapter.cells.filter((cell) => !cell.solution);
    const kernelspec = { name: "python3", display_name: "Python 3", language: "python" };
    copy = { cells: cells.map((cell) => code(cell.id, cell.source)), metadata: { kernelspec } };
  }
  for (const [place, [id, source]] of edits.entries()) {
    const cell = copy.cells.find((cell) => cell.id === id && cell.cell_type === "code");
    if (cell) cell.source = source;
    else copy.cells.push({ cell_type: "raw", id: `kept-${place}`, metadata: {}, source });
  }
  return JSON.stringify({ ...copy, nbformat: 4, nbformat_minor: 5 }, null, 1);
}
