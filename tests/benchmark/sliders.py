"""How long each explorer on the built site takes to solve, redraw and lay out."""

import statistics

from browser import SITE, chapters, chromium, visit

SWEEP = """(root) => [...root.querySelectorAll("input")].flatMap((input) => {
    const laps = Array.from({length: 21}, (_, i) => {
        const began = performance.now();
        input.value = Number(input.min) + (i / 20) * (input.max - input.min);
        input.dispatchEvent(new Event("input"));
        root.getBoundingClientRect();
        return performance.now() - began;
    });
    root.querySelector(":scope > button").click();
    return laps;
})"""


def main():
    with chromium() as browser:
        for name in chapters():
            with visit(browser, (SITE / f"{name}.html").as_uri()) as (page, _):
                for explorer in page.locator(".explorer").all():
                    explorer.scroll_into_view_if_needed()
                    median = statistics.median(explorer.evaluate(SWEEP))
                    title = explorer.locator(".explorer-title").inner_text()
                    print(f"{median:5.1f} ms  {name}: {title}")
