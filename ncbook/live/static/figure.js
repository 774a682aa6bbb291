// Draws, as SVG, a figure that ncbook.live.drawing has laid out in shares of its panels.

import { bytes } from "./dom.js";
import { pieces } from "./prose.js";

const SIZE = 12.5; // of the type
const LINE = 17;
const POINT = 100 / 72; // matplotlib's unit, in pixels
const NARROWEST = 500; // on a phone the figure shrinks as a whole from here
const FONT = "DejaVu Sans, Verdana, sans-serif";
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${SIZE}px ${FONT}` });

function svg(tag, attributes = {}, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const lines = (label) => (label ? label.split("\n") : []);
const widthOf = (label) => Math.max(0, ...lines(label).map((line) =>
  pieces(line).reduce((sum, { text, shift }) => sum + ruler.measureText(text).width * (shift ? 0.75 : 1), 0)));
const widest = (ticks) => Math.max(0, ...ticks.map(([, label]) => widthOf(label)));

// Words whose middle line is at height y.
function words(label, x, y, { anchor = "middle", turn = 0, fill = "#262626" } = {}) {
  return svg("g", { transform: `translate(${x} ${y}) rotate(${turn})`, "text-anchor": anchor, fill },
    ...lines(label).map((line, k, all) => {
      let before = 0;
      return svg("text", { y: 4 + (SIZE + 2) * (k - (all.length - 1) / 2) }, ...pieces(line).map(({ text, italic, shift }) => {
        const dy = (before - shift) * 4;
        before = shift;
        return svg("tspan", { dy, "font-size": shift ? 0.75 * SIZE : SIZE, "font-style": italic ? "italic" : "normal" }, text);
      }));
    }));
}

function image({ columns, rgba }, box) {
  const data = new ImageData(new Uint8ClampedArray(bytes(rgba)), columns);
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: data.height });
  canvas.getContext("2d").putImageData(data, 0, 0);
  return svg("image", { ...box, href: canvas.toDataURL(), preserveAspectRatio: "none", style: "image-rendering: pixelated" });
}

const SHAPES = {
  s: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  D: [[0, -1.3], [1.3, 0], [0, 1.3], [-1.3, 0]],
  "^": [[0, -1.1], [1.1, 1], [-1.1, 1]],
  v: [[0, 1.1], [1.1, -1], [-1.1, -1]],
  ">": [[1.1, 0], [-1, 1.1], [-1, -1.1]],
  "<": [[-1.1, 0], [1, 1.1], [1, -1.1]],
};

function marker(shape, x, y, r) {
  if (/^[xX]$/.test(shape)) return `M${x - r} ${y - r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`;
  if (/^[+P]$/.test(shape)) return `M${x - r} ${y}h${2 * r}m${-r} ${-r}v${2 * r}`;
  if (Object.hasOwn(SHAPES, shape)) return `M${SHAPES[shape].map(([a, b]) => `${x + a * r} ${y + b * r}`).join("L")}z`;
  const radius = shape === "." ? r / 2 : r;
  return `M${x - radius} ${y}a${radius} ${radius} 0 1 0 ${2 * radius} 0a${radius} ${radius} 0 1 0 ${-2 * radius} 0`;
}

// A line with its markers, or an area. A null in `points` is a gap.
function path(mark, points, marked = points) {
  const { kind, colours, alpha, width, dashes, sizes } = mark;
  const d = points.map((at, k) => (at ? `${points[k - 1] ? "L" : "M"}${at}` : "")).join("");
  const group = svg("g", { opacity: alpha });
  if (kind === "area") group.append(svg("path", { d, fill: colours[0], stroke: mark.edge, "stroke-width": 0.8 }));
  else if (dashes) {
    const pattern = dashes.map((length) => length * width * POINT).join(" ") || "none";
    group.append(svg("path", { d, fill: "none", stroke: colours[0], "stroke-width": width * POINT, "stroke-dasharray": pattern }));
  }
  const byColour = new Map();
  for (const [k, at] of (mark.marker ? marked : []).entries()) {
    const colour = colours[k % colours.length];
    if (at) byColour.set(colour, (byColour.get(colour) ?? "") + marker(mark.marker, ...at, (sizes[k % sizes.length] * POINT) / 2));
  }
  for (const [stroke, d] of byColour) group.append(svg("path", { d, stroke, fill: mark.hollow ? "white" : stroke, "stroke-width": 1.2 }));
  return group;
}

// Every tick, or every second, third, ..., so that no two labels touch.
function thinned(ticks, width) {
  const touch = ([x, a], [next, b]) => Math.abs(next - x) * width < (widthOf(a) + widthOf(b)) / 2 + 5;
  for (let every = 1; ; every++) {
    const kept = ticks.filter((_, k) => k % every === 0);
    if (!kept.slice(1).some((tick, k) => touch(kept[k], tick))) return kept;
  }
}

function panel(spec, left, top, width, height) {
  const group = svg("g", { transform: `translate(${left} ${top})` });
  const inside = svg("svg", { width, height }, svg("rect", { width, height, fill: spec.ground }));
  const [across, down] = [(x) => x * width, (y) => (1 - y) * height];
  group.append(inside);
  if (!spec.bare) {
    const grid = [...spec.xticks.map(([x]) => `M${across(x)} 0v${height}`), ...spec.yticks.map(([y]) => `M0 ${down(y)}h${width}`)];
    inside.append(svg("path", { d: grid.join(""), stroke: "#e6e6e6" }));
    group.append(svg("path", { d: `M0 0v${height}h${width}`, stroke: "#ccc", fill: "none" }));
    for (const [x, label] of thinned(spec.xticks, width)) {
      group.append(words(label, across(x), height + 4 + (lines(label).length * LINE) / 2));
    }
    for (const [y, label] of spec.yticks) {
      group.append(words(label, -6, down(y), { anchor: "end" }), svg("path", { d: `M-4 ${down(y)}h4`, stroke: "#666" }));
    }
    group.append(words(spec.xlabel, width / 2, height + foot(spec) - 3 - (lines(spec.xlabel).length * LINE) / 2));
    group.append(words(spec.ylabel, -widest(spec.yticks) - 18, height / 2, { turn: -90 }));
  }
  group.append(words(spec.title, width / 2, -4 - (lines(spec.title).length * LINE) / 2));
  for (const mark of spec.marks) {
    const points = mark.x.map((x, k) => (x === null || mark.y[k] == null ? null : [across(x), down(mark.y[k])]));
    if (mark.kind === "image" && !points.includes(null)) {
      const [[x, bottom], [right, y]] = points;
      inside.append(svg("g", { transform: `matrix(${right - x} 0 0 ${bottom - y} ${x} ${y})` }, image(mark.pixels, { width: 1, height: 1 })));
      if (mark.bar) group.append(image(mark.bar.pixels, { x: width + 8, width: 10, height }));
      for (const [at, label] of mark.bar?.ticks ?? []) group.append(words(label, width + 22, down(at), { anchor: "start" }));
    } else if (mark.kind === "text" && points[0]) {
      const lift = { center: 0, top: -1 }[mark.va] ?? 1;
      const anchor = { center: "middle", right: "end" }[mark.ha] ?? "start";
      const y = points[0][1] - (lift * lines(mark.text).length * SIZE) / 2;
      group.append(words(mark.text, points[0][0], y, { anchor, fill: mark.colours[0] }));
    } else if (mark.colours) inside.append(path(mark, points));
  }
  return group;
}

const foot = (spec) =>
  spec.bare ? 6 : 8 + LINE * (Math.max(0, ...spec.xticks.map(([, x]) => lines(x).length)) + lines(spec.xlabel).length);

function margins(spec) {
  const bar = spec.marks.find((mark) => mark.bar)?.bar;
  const overhang = widest(spec.xticks.filter(([x]) => x > 0.9)) / 2;
  return [spec.bare ? 6 : 10 + widest(spec.yticks) + (spec.ylabel ? 20 : 0), bar ? 28 + widest(bar.ticks) : Math.max(12, overhang + 4)];
}

// Below its panel, a legend hides no curve. Returns where it ends.
function legend(root, spec, left, right, top) {
  const named = spec.marks.filter(({ label }) => label && !label.startsWith("_")).slice(0, 30);
  let [x, y] = [left, top + 10];
  for (const mark of named) {
    const label = mark.label.replaceAll("\n", " ");
    const room = 48 + widthOf(label);
    if (x > left && x + room - 14 > right) [x, y] = [left, y + LINE + 1];
    const sample = mark.kind === "area" ? [[x, y - 5], [x + 26, y - 5], [x + 26, y + 5], [x, y + 5]] : [[x, y], [x + 26, y]];
    root.append(path({ ...mark, sizes: [5] }, sample, [[x + 13, y]]), words(label, x + 32, y, { anchor: "start" }));
    x += room;
  }
  return named.length ? y + 12 : top;
}

export function figure(spec, room, narrowest = NARROWEST) {
  if (room < narrowest && spec.rows.length === 1 && spec.rows[0].length === 4) {
    const rows = [spec.rows[0].slice(0, 2), spec.rows[0].slice(2)];
    return figure({ ...spec, rows, widths: [1, 1], shape: 2 * spec.shape }, room, 300);
  }
  const width = Math.min(Math.max(spec.width, 200), Math.max(room, narrowest));
  const root = svg("svg", { role: "img", "aria-label": spec.alt, "font-family": FONT, "font-size": SIZE });
  const shares = spec.widths.map((share) => share / spec.widths.reduce((a, b) => a + b));
  let top = 0;
  for (const row of spec.rows) {
    const sides = row.map(margins);
    const free = Math.max(60, width - sides.flat().reduce((a, b) => a + b));
    const head = 10 + LINE * Math.max(...row.map(({ title }) => lines(title).length));
    const feet = Math.max(...row.map(foot));
    const usual = Math.max(90, (Math.max(width, 620) * spec.shape) / spec.rows.length - head - feet);
    const heights = row.map(({ aspect }, k) => (aspect ? Math.min(usual, free * shares[k] * aspect) : usual));
    const tallest = Math.max(...heights);
    const legends = row.filter((one) => one.legend).length;
    const below = top + head + tallest + feet;
    let [left, end] = [0, below];
    for (const [k, one] of row.entries()) {
      const [slot, next] = [free * shares[k], left + sides[k][0] + free * shares[k] + sides[k][1]];
      const across = one.aspect ? heights[k] / one.aspect : slot;
      root.append(panel(one, left + sides[k][0] + (slot - across) / 2, top + head, across, heights[k]));
      const span = legends > 1 ? [left + Math.min(20, sides[k][0]), next] : [sides[0][0], width];
      if (one.legend) end = Math.max(end, legend(root, one, ...span, below));
      left = next;
    }
    top = end;
  }
  root.setAttribute("viewBox", `0 0 ${width} ${top}`);
  root.setAttribute("width", width);
  return root;
}
