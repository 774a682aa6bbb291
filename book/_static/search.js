// What Sphinx's search leaves undone: short names, a useful order, and excerpts.
(() => {
  "use strict";

  const SHORT = {
    Exercise: /^(?:ex[a-z]*|sol\D*)?\W*(\d+\.\d+)/i, // 3.2, ex. 3.2, solution to 3.2
    Figure: /^fig\W*(\d+)$/i,
    Theorem: /^thm\W*(\d+)$/i,
    Chapter: /^ch\W*(\d+)$/i,
  };
  const SYMBOL = /\\((?:var)?epsilon|beta|gamma|delta|theta|kappa|lambda|mu|sigma|xi|le|ge|times)(?![a-z])/g;
  const WORDS = { before: 12, inAll: 40 };

  const stemmer = new Stemmer();
  const stems = (text) =>
    splitQuery(text.toLowerCase())
      .filter((word) => !stopwords.includes(word) && !/^\d+$/.test(word))
      .map((word) => stemmer.stemWord(word));
  let wanted = [];
  const matches = (text) => new Set(stems(text).filter((stem) => wanted.includes(stem))).size;

  const search = Search.query;
  Search.query = (query) => {
    for (const [name, form] of Object.entries(SHORT)) {
      const number = query.trim().match(form)?.[1];
      if (number) query = `${name} ${number}`;
    }
    wanted = stems(query);
    search(query);
  };

  // Sphinx scores one word in any heading as highly as every word in the page's title, and
  // breaks ties by spelling. Here titles count, and then the earlier chapter comes first.
  Scorer.score = ([page, title, , , score]) => {
    const chapter = Number(page.match(/\/(\d+)_/)?.[1] ?? 99);
    return score + (10 * matches(title)) / (wanted.length || 1) - chapter / 100;
  };

  // A simple formula can be read without typesetting. Any other is left out.
  function spellOut(formula) {
    formula.innerHTML = formula.innerHTML.slice(2, -2).replace(SYMBOL, "&$1;");
    if (/[\\{^]/.test(formula.textContent)) formula.textContent = "…";
  }

  // The passage that a result points to, or else the one with most of the query's words.
  // It gives no solution away.
  function passage(html, anchor) {
    const page = new DOMParser().parseFromString(html, "text/html");
    const part = page.getElementById(anchor.slice(1)) ?? page.querySelector("article");
    part.querySelectorAll(".headerlink, .nc-column, .solution").forEach((extra) => extra.remove());
    part.querySelectorAll("span.math").forEach(spellOut);
    const texts = [...part.querySelectorAll("p, .nc-verdict, .nc-scoreboard td")].map((p) => p.textContent);
    if (anchor) return texts.join(" ");
    return texts.reduce((best, text) => (matches(text) > matches(best) ? text : best), texts[0] ?? "");
  }

  DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = location.protocol !== "file:"; // it cannot fetch
  Search.makeSearchSummary = (html, _, anchor) => {
    const words = passage(html, anchor).trim().split(/\s+/);
    const start = anchor ? 0 : Math.max(0, words.findIndex(matches) - WORDS.before);
    const shown = words.slice(start, start + WORDS.inAll);
    if (start > 0) shown.unshift("…");
    if (start + WORDS.inAll < words.length) shown.push("…");
    return Object.assign(document.createElement("p"), { className: "context", textContent: shown.join(" ") });
  };
})();
