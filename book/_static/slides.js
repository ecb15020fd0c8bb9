// Shows one slide at a time, as large as fits. The address keeps its number.
const slides = [...document.querySelectorAll(".slide")];
const [previous, next, place, fullScreen] =
  ["previous", "next", "place", "full-screen"].map((id) => document.getElementById(id));
let at = 0;

function fit() {
  const slide = slides[at], sheet = slide.firstElementChild;
  const largest = Math.max(Math.min(slide.offsetWidth / 960, slide.offsetHeight / 500), 1);
  const smallest = Math.max(0.6 * largest, Math.min(largest, 0.85)); // Below this, the slide scrolls.
  const spills = (box) => box.scrollWidth > box.clientWidth + 1;
  for (let zoom = largest; zoom >= smallest; zoom *= 0.96) {
    sheet.style.zoom = zoom;
    const tall = slide.scrollHeight > slide.clientHeight;
    if (!tall && ![slide, ...slide.querySelectorAll("div.math")].some(spills)) break;
  }
  for (const formula of slide.querySelectorAll("div.math")) formula.tabIndex = spills(formula) ? 0 : -1;
}

function show(index) {
  const focused = !document.activeElement.closest("nav");
  at = Math.min(Math.max(index, 0), slides.length - 1);
  slides.forEach((slide, i) => slide.classList.toggle("shown", i === at));
  place.textContent = `${at + 1} / ${slides.length}`;
  previous.setAttribute("aria-disabled", at === 0);
  next.setAttribute("aria-disabled", at === slides.length - 1);
  history.replaceState(null, "", `#${at + 1}`);
  if (focused) slides[at].focus();
  fit();
}

const follow = () => show((parseInt(location.hash.slice(1)) || 1) - 1);
previous.onclick = () => show(at - 1);
next.onclick = () => show(at + 1);
fullScreen.hidden = !document.fullscreenEnabled;
fullScreen.onclick = () => {
  if (document.fullscreenElement) document.exitFullscreen();
  else document.documentElement.requestFullscreen();
  slides[at].focus();
};

// Sliders and plots keep their own keys. A presenter's remote sends the page keys, which always turn.
const CONTROLS = 'input, textarea, select, .explorer-plot, div.math[tabindex="0"]';
addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const keys = { PageUp: at - 1, PageDown: at + 1 };
  if (!event.target.closest(CONTROLS))
    Object.assign(keys, { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: slides.length });
  if (event.target.matches("body, .slide")) keys[" "] = at + (event.shiftKey ? -1 : 1);
  if (!(event.key in keys)) return;
  event.preventDefault();
  show(keys[event.key]);
});

let touch = null;
addEventListener("touchstart", ({ touches, target }) => {
  const pans = visualViewport.scale > 1.01 || slides[at].scrollWidth > slides[at].clientWidth + 1;
  const taken = pans || touches.length > 1 || target.closest(CONTROLS);
  touch = taken ? null : touches[0];
});
addEventListener("touchmove", (event) => { // Or a swipe would also take the browser back a page.
  const [{ clientX, clientY }] = event.touches;
  const sideways = touch && Math.abs(clientX - touch.clientX) > Math.abs(clientY - touch.clientY);
  if (sideways && event.cancelable) event.preventDefault();
}, { passive: false });
addEventListener("touchend", ({ changedTouches: [end] }) => {
  if (!touch) return;
  const across = end.clientX - touch.clientX, down = end.clientY - touch.clientY;
  if (Math.abs(across) > Math.max(50, 2 * Math.abs(down))) show(at - Math.sign(across));
});

// The report of a fit makes its explorer taller.
const reports = new ResizeObserver(() => {
  if (slides[at].scrollHeight > slides[at].clientHeight) requestAnimationFrame(fit);
});
document.querySelectorAll(".explorer-report").forEach((report) => reports.observe(report));

addEventListener("hashchange", follow);
addEventListener("resize", fit);
addEventListener("toggle", fit, true);
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fit();
});
follow();
