// The outputs of ncbook.live.kernel and ncbook.live.order_form, as elements.

import { UNMARKED, button, bytes, download, make, note } from "./dom.js";
import { figure } from "./figure.js";
import { prose } from "./prose.js";

const KINDS = {
  text: ({ text }) => make("pre", { className: "nc-text" }, text),
  prose: ({ text }) => make("div", {}, ...prose(text)),
  figure: (output, cell, box) =>
    make("figure", { className: "nc-figure" }, figure(output, box.clientWidth), make("figcaption", {}, ...prose(output.caption))),
  table: ({ rows: [head, ...body] }) => {
    const row = (tag, cells) => make("tr", {}, ...cells.map((text) => make(tag, {}, text)));
    return make("div", { className: "nc-rows" },
      make("table", {}, make("thead", {}, row("th", head)), make("tbody", {}, ...body.map((x) => row("td", x)))));
  },
  verdict: ({ verdict, text, rest }) =>
    make("div", { className: `nc-own-verdict nc-is-${verdict.replace(" ", "-")}` }, ...headed(text, rest)),
  check: ({ correct, text }, cell) =>
    make("p", { className: `nc-own-verdict nc-is-${correct ? "holds" : "mixed"}` },
      ...headed(cell.spec.solution && cell.edited ? `${text} ${UNMARKED}` : text, text.indexOf(".") + 1)),
  warning: ({ text }) => make("p", { className: "nc-own-verdict nc-is-mixed" }, ...headed(`Warning: ${text}`, 8)),
  error: ({ text, places = [], cell: id }, cell) =>
    make("div", { className: "nc-error" },
      ...(cell && id !== cell.id ? [make("p", {}, "This cell needs ", cell.page.mention(id), ", which has failed.")] : []),
      make("pre", {}, text),
      ...places.map((place) => line(place, cell))),
  note: ({ text }) => note(text),
  frame: ({ outputs }, cell) => {
    const frame = make("div", { className: "nc-frame" });
    for (const output of outputs) add(frame, output, cell);
    return frame;
  },
  file: ({ label, name, content }) =>
    make("p", {}, button(label, ({ target }) => download(name, bytes(content), target.parentElement), "nc-main")),
};

const headed = (text, end) => [make("strong", {}, text.slice(0, end)), text.slice(end)];

function line({ cell: id, line, code }, cell) {
  const owner = cell.page.cells.get(id);
  const words = `Line ${line} of ${owner === cell ? "this cell" : cell.page.nameOf(id)}`;
  const link = owner?.code ? button(words, () => owner.code.showLine(line)) : words;
  return make("p", {}, link, " ", make("code", {}, code.trim()));
}

export function add(content, output, cell, box = cell.box) {
  const last = content.lastElementChild;
  if (output.kind === "text" && last?.matches(".nc-text")) last.firstChild.appendData(output.text);
  else content.append(KINDS[output.kind](output, cell, box));
  if (output.kind === "frame") content.querySelector(".nc-frame:not(:last-child)")?.remove();
}
