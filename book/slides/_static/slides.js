// The chapters decide how long a borrowed passage is, so a slide's type shrinks until it fits.
const FOOT = 40;

function spills(slide) {
  const body = slide.querySelectorAll(":scope > :not(.source, .notes)");
  const last = body[body.length - 1];
  const low = last.offsetTop + last.offsetHeight > slide.clientHeight - FOOT;
  const wide = [...body].some((part) => part.offsetWidth > body[0].offsetWidth + 1); // the title
  return low || wide || [slide, ...body].some((part) => part.scrollWidth > part.clientWidth + 1);
}

function shrink(slide) {
  for (let size = slide.querySelector("img") ? 100 : 120; size >= 60; size -= 4) {
    slide.style.fontSize = `${size}%`;
    if (!spills(slide)) break;
  }
}

// Only a slide that is laid out can be measured: the current one, or with ?print-pdf all.
function fit() {
  const printed = document.querySelectorAll(".pdf-page > section");
  (printed.length ? [...printed] : [Reveal.getCurrentSlide()]).filter(Boolean).forEach(shrink);
}

addEventListener("load", async () => {
  Reveal.on("slidechanged", fit);
  Reveal.on("ready", fit);
  Reveal.on("pdf-ready", fit);
  document.fonts.addEventListener("loadingdone", fit);
  await window.MathJax?.startup?.promise;
  // The speaker's window lacks the style that hides each formula's copy for screen readers.
  document.querySelectorAll(".notes mjx-assistive-mml").forEach((copy) => copy.remove());
  fit();
});
