// What the theme leaves undone: the phone's menus and figures, signs of sideways scrolling,
// links into folded boxes, the way back to them, and printing from dark mode.
(() => {
  "use strict";

  // The phone's contents are dialogs, and a choice closes them.
  addEventListener("click", (event) => event.target.closest("dialog a[href]")?.closest("dialog").close());

  const article = document.querySelector("article.bd-article");
  if (!article) return;

  // book.css draws an arrow at the edge of whatever has the class nc-scrolls.
  const MAY_SCROLL =
    ".math, mjx-container, pre, .sig, .output, .nc-rows, .nc-enlarged, .pst-scrollable-table-container";
  function overflows(box) {
    // An inline formula is only clipped until it is marked, and a slanting letter may overhang.
    if (box.matches("span.math")) return box.querySelector("mjx-math")?.offsetWidth > box.clientWidth + 1;
    return box.scrollWidth > box.clientWidth + 1 && /auto|scroll/.test(getComputedStyle(box).overflowX);
  }
  const turnArrow = (box) =>
    box.classList.toggle("nc-at-end", box.scrollLeft + box.clientWidth > box.scrollWidth - 2);

  function markScrollers() {
    // The arrow takes room, so measure without it, and put each box back where it was.
    const before = new Map([...article.querySelectorAll(".nc-scrolls")].map((box) => [box, box.scrollLeft]));
    before.forEach((_, box) => box.classList.remove("nc-scrolls"));
    for (const box of [...article.querySelectorAll(MAY_SCROLL)].filter(overflows)) {
      box.classList.add("nc-scrolls");
      box.tabIndex = 0;
      if (before.has(box)) box.scrollLeft = before.get(box);
      before.delete(box);
      turnArrow(box);
    }
    before.forEach((_, box) => box.removeAttribute("tabindex"));
  }

  // Where book.css offers it, a tap enlarges a figure about the point that was tapped.
  article.addEventListener("click", (event) => {
    const link = event.target.closest(".nc-figure > a");
    if (!link || getComputedStyle(link, "::after").content === "none") return;
    event.preventDefault();
    const share = event.offsetX / link.clientWidth;
    link.classList.toggle("nc-enlarged");
    link.scrollLeft = share * (link.scrollWidth - link.clientWidth);
  });

  const FOLDS = "details, .admonition.toggle";
  const isOpen = (box) => box.open ?? !box.matches(".toggle-hidden");
  function setOpen(box, open) {
    if (box.matches("details")) box.open = open;
    else if (isOpen(box) !== open) box.querySelector(".toggle-button").click();
  }

  function unfoldTarget() {
    const target = article.querySelector(":target");
    for (let box = target; box; box = box.parentElement) {
      if (box.matches(FOLDS)) setOpen(box, true);
    }
    return target;
  }

  // Back should find the page as it was left. Formulas and live cells come late and move
  // everything, so the place is kept as the distance to the next section or cell.
  const arrival = performance.getEntriesByType("navigation")[0]?.type;
  const asLeft = arrival === "back_forward" ? history.state?.asLeft : null;
  const folds = () => [...article.querySelectorAll(FOLDS)];
  const landmarks = [...document.querySelectorAll("section[id], .cell, footer")];
  const height = (box) => box.getBoundingClientRect().top;

  function remember() {
    const next = landmarks.findIndex((box) => height(box) > 0);
    const place = next < 0 ? null : { next, height: height(landmarks[next]) };
    history.replaceState({ asLeft: { open: folds().map(isOpen), place } }, "");
  }

  function returnTo(place) {
    scrollBy({ top: height(landmarks[place.next]) - place.height, behavior: "instant" });
  }

  addEventListener("click", remember);
  addEventListener("scrollend", remember);
  addEventListener("toggle", remember, true);
  addEventListener("DOMContentLoaded", () => {
    if (asLeft) folds().forEach((box, k) => setOpen(box, Boolean(asLeft.open[k])));
    else unfoldTarget();
  });

  function showTarget() {
    const target = unfoldTarget();
    // A verdict comes after its evidence, so it goes to the foot of the window.
    const block = target?.matches(".nc-verdict") ? "end" : "start";
    target?.scrollIntoView({ block, behavior: "instant" });
  }

  let theme;
  addEventListener("beforeprint", () => {
    theme ??= document.documentElement.dataset.theme;
    document.documentElement.dataset.theme = "light";
  });
  addEventListener("afterprint", () => {
    document.documentElement.dataset.theme = theme;
    theme = undefined;
  });

  article.addEventListener("scroll", (event) => turnArrow(event.target), true);
  addEventListener("hashchange", showTarget);
  article.addEventListener("click", (event) => {
    if (event.target.closest("a")?.href === location.href) setTimeout(showTarget); // no hashchange
  });

  // Typesetting moves everything, so aim again afterwards: unless the reader has moved on.
  let aiming = true;
  for (const kind of ["wheel", "touchmove", "keydown", "pointerdown"]) {
    addEventListener(kind, () => (aiming = false), { once: true, passive: true });
  }
  addEventListener("load", async () => {
    new ResizeObserver(() => requestAnimationFrame(markScrollers)).observe(article);
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    markScrollers();
    if (aiming && arrival === "navigate") showTarget();
    if (asLeft?.place) new ResizeObserver(() => aiming && returnTo(asLeft.place)).observe(article);
  });
})();
