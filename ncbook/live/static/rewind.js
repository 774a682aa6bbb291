// Undoes all that a reader's code has done to Python, by putting its memory back as it was.
//
// Copying names is not enough: a slip may change a module, a class or a setting inside NumPy.
// Python's whole state is one array, which may be replaced between two calls, provided that no
// compiled module has been loaded since, as the browser keeps part of those.

const MOST_SAVED = 2; // states after edited cells, so that a run need not repeat those
const LARGEST_SAVED = 2 ** 28; // bytes

// `ask` takes a request to ncbook.live.kernel, and `engine` is Pyodide's Emscripten module.
export function rewinding(ask, engine, cells) {
  const used = () => engine._sbrk(0);
  const copy = () => engine.HEAPU8.slice(0, used());
  const saved = new Map();
  let untouched = null; // the state from before any edited cell ran, if one has

  return (request) => {
    if (request.advance) return ask(request); // a step of a stream belongs to the run before it
    if (untouched) engine.HEAPU8.set(untouched);
    untouched = null;
    const steps = ask(request);
    if (!steps.length) return;
    untouched = copy();

    const history = (k) => JSON.stringify(steps.slice(0, k + 1).map((id) => [id, request.edits[id]]));
    const last = steps.length - 1;
    const resumed = steps.findLastIndex((_, k) => k < last && saved.has(history(k)));
    if (resumed >= 0) engine.HEAPU8.set(saved.get(history(resumed)));
    for (let k = resumed + 1; k <= last && ask({ ...request, step: steps[k] }); k++) {
      // A reader runs the same cell again, or the page draws the picture after it.
      const useful = k === last - 1 || (k === last && !cells.find(({ id }) => id === steps[k]).folded);
      if (!useful || used() > LARGEST_SAVED) continue;
      const before = history(k - 1);
      saved.set(history(k), copy());
      if (saved.size > MOST_SAVED) saved.delete([...saved.keys()].find((key) => key !== before));
    }
  };
}
