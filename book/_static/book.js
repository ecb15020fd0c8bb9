// The theme has no colours for "auto", and it chooses light or dark only after the page has loaded.
if (document.documentElement.dataset.mode === "auto") {
  const dark = matchMedia("(prefers-color-scheme: dark)").matches;
  document.documentElement.dataset.theme = dark ? "dark" : "light";
}

// Keeps folds and tabs from hiding what the reader asked for.
addEventListener("DOMContentLoaded", () => {
  // A link may point into a closed fold or tab.
  function reveal() {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    if (!target?.closest("details, .sd-tab-content")) return;
    for (let node = target; node; node = node.parentElement) {
      if (node.matches("details")) node.open = true;
      if (node.matches(".sd-tab-content")) node.previousElementSibling.control.checked = true;
    }
    target.scrollIntoView();
  }
  addEventListener("hashchange", reveal);
  reveal();

  // "Show all code" also opens the folds that hold code, but no solution, and keeps the place.
  const toggle = document.getElementById("show-code");
  let opened = [];
  toggle?.addEventListener("click", () => {
    const wanted = toggle.checked;
    const blocks = [...document.querySelectorAll("article section > :is(p, h1, h2, h3)")];
    const place = blocks.find((block) => block.getBoundingClientRect().top >= 0) ?? blocks.at(-1);
    const top = place.getBoundingClientRect().top;
    document.body.classList.toggle("show-code", wanted);
    if (wanted) opened = document.querySelectorAll("details.depth:not([open]):has(.cell_input)");
    for (const fold of opened) fold.open = wanted;
    scrollBy({ top: place.getBoundingClientRect().top - top, behavior: "instant" });
  });
});
