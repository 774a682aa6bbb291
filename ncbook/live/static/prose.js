// The little Markdown and TeX that the book's captions and labels use, as text nodes.

import { make } from "./dom.js";

const SYMBOLS = new Map(Object.entries({
  alpha: "α", beta: "β", gamma: "γ", delta: "δ", varepsilon: "ε", epsilon: "ε", zeta: "ζ", eta: "η",
  theta: "θ", iota: "ι", kappa: "κ", lambda: "λ", mu: "μ", nu: "ν", xi: "ξ", pi: "π", rho: "ρ",
  sigma: "σ", tau: "τ", phi: "φ", chi: "χ", psi: "ψ", omega: "ω", Gamma: "Γ", Lambda: "Λ", Xi: "Ξ",
  Sigma: "Σ", Phi: "Φ", Psi: "Ψ", ell: "ℓ", top: "⊤", infty: "∞", pm: " ± ", times: " × ",
  approx: " ≈ ", le: " ≤ ", ge: " ≥ ", ne: " ≠ ", to: " → ", cdot: "·", "|": "‖", ",": "\u2009",
  left: "", right: "", mathbb: "", mathcal: "", mathrm: "", text: "",
}));
const ACCENTS = new Map(Object.entries({ tilde: "\u0303", bar: "\u0304", hat: "\u0302" }));
const SPACED = new Map(Object.entries({ "=": " = ", "+": " + ", "<": " < ", ">": " > ", "-": "−", ",": ", " }));

// A formula as pieces of text, each perhaps in italics, and raised (1) or lowered (-1).
function formula(tex) {
  const tokens = tex.replaceAll("{,}", "\\comma ").match(/\\[a-zA-Z]+|\\.|\S/gu)?.slice(0, 500) ?? [];
  const plain = (text) => ({ text, italic: /^[a-zA-Zα-ω]$/.test(text), shift: 0 });
  const bracketed = (pieces) => (pieces.length > 1 ? [plain("("), ...pieces, plain(")")] : pieces);
  function next() {
    const token = tokens.shift() ?? "";
    const name = token.startsWith("\\") ? token.slice(1) : null;
    if (token === "{") return group();
    if (token === "^" || token === "_") return next().map((x) => ({ ...x, shift: token === "^" ? 1 : -1 }));
    if (ACCENTS.has(name)) return next().map((x) => ({ ...x, text: (x.text + ACCENTS.get(name)).normalize() }));
    if (name === "sqrt") return [plain("√"), ...bracketed(next())];
    if (/^[td]?frac$/.test(name)) return [...bracketed(next()), plain("/"), ...bracketed(next())];
    if (name === "comma") return [plain(",")];
    return [plain(name ? SYMBOLS.get(name) ?? name : SPACED.get(token) ?? token)];
  }
  function group() {
    const pieces = [];
    while (tokens.length && tokens[0] !== "}") pieces.push(...next());
    tokens.shift();
    return pieces;
  }
  return group();
}

// A label, in which formulas stand between dollar signs.
export const pieces = (label) =>
  label.split(/\$([^$]+)\$/).flatMap((part, k) => (k % 2 ? formula(part) : [{ text: part, shift: 0 }]));

const unescaped = (text) => text.replace(/&#(\d{2,3});/g, (_, code) => String.fromCharCode(code));

function inline(text) {
  return text.split(/(\$[^$]+\$|`[^`]+`|\*\*.+?\*\*|\*[^*\s][^*]*\*|\[[^\][]+\]\([^)\s]*\))/).flatMap((part, k) => {
    if (k % 2 === 0) return unescaped(part);
    if (part[0] === "`") return make("code", {}, part.slice(1, -1));
    if (part[0] === "[") return inline(part.slice(1, part.indexOf("]"))); // its words, and no link
    if (part.startsWith("**")) return make("strong", {}, ...inline(part.slice(2, -2)));
    if (part[0] === "*") return make("em", {}, ...inline(part.slice(1, -1)));
    return make("span", { className: "nc-formula" }, ...pieces(part).map(({ text, italic, shift }) =>
      make(["sub", "span", "sup"][shift + 1], {}, italic ? make("i", {}, text) : text)));
  });
}

export function prose(markdown) {
  return markdown.split(/\n\n+/).filter((block) => block.trim()).map((block) => {
    if (!block.startsWith("- ")) return make("p", {}, ...inline(block.replace(/^> /gm, "")));
    return make("ul", {}, ...block.split(/^- /m).slice(1).map((item) => make("li", {}, ...inline(item))));
  });
}
