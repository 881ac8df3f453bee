// Tells when the page has answered the last click or key. Playwright's own waits look only every
// half second, and cannot tell a run that is over from one that has yet to begin.
let acted = 0;
let ran = 0;
const isRunning = () => !document.querySelector("[data-test-script-state=notRunning]");
for (const kind of ["click", "keydown", "change"]) {
  addEventListener(kind, () => (acted = performance.now()), true);
}
new MutationObserver(() => {
  if (isRunning()) ran = performance.now();
}).observe(document, { subtree: true, attributeFilter: ["data-test-script-state"] });

const UNFINISHED = "[data-stale=true], .stMain .stSkeleton, .js-plotly-plot:not(:has(.main-svg))";

// Some clicks start no run. That is believed after `quiet` milliseconds.
window.settled = async (quiet) => {
  const start = performance.now();
  for (let calm = 0; calm < 2; ) {
    await new Promise((go) => setTimeout(go, 30));
    const answered = ran > acted || performance.now() - start > quiet;
    calm = answered && !isRunning() && !document.querySelector(UNFINISHED) ? calm + 1 : 0;
  }
  return { traceback: document.querySelector(".stException")?.innerText ?? "" };
};
