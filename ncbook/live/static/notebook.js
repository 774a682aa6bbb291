// "Download your work": the student's copy of the chapter, with the edits in their cells.

const code = (id, source) =>
  ({ cell_type: "code", id, metadata: {}, execution_count: null, outputs: [], source });

// An edit has an `id`, a `text`, and the `verdict` that the page is showing for it, if any. Those
// that have no cell in the copy follow at the end, as text, so that they do not run.
export async function notebook(chapter, edits) {
  let copy;
  try {
    copy = await (await fetch(chapter.notebook, { signal: AbortSignal.timeout(10_000) })).json();
  } catch {
    // With no network the page still has the code, if not the prose.
    const cells = chapter.cells.filter((cell) => !cell.solution);
    const kernelspec = { name: "python3", display_name: "Python 3", language: "python" };
    copy = { cells: cells.map((cell) => code(cell.id, cell.source)), metadata: { kernelspec } };
  }
  copy.metadata.nclib = { page: true }; // in place of the fingerprint of an unedited copy
  for (const [place, { id, text: source, verdict }] of edits.entries()) {
    const cell = copy.cells.find((cell) => cell.id === id && cell.cell_type === "code");
    const outputs = verdict ? [{ output_type: "display_data", metadata: {}, data: { "text/plain": verdict } }] : [];
    if (cell) Object.assign(cell, { source, outputs });
    else copy.cells.push({ cell_type: "raw", id: `kept-${place}`, metadata: {}, source });
  }
  return JSON.stringify({ ...copy, nbformat: 4, nbformat_minor: 5 }, null, 1);
}
