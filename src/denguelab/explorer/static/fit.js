// The Fit button of an explorer: moves its sliders until one line is close to one set of data.

// Like `climb`, but it yields sliders' values, and returns them with the HTML of a `report`.
function* fitSliders(spec, compute, start, locked) {
  const { panel, curve, x, y, noise, spread } = spec.target;
  const free = spec.sliders.filter((s) => !locked.includes(s.name));
  if (!free.length) return { values: start, report: "Every slider is locked, so there is nothing to fit." };
  const smooth = free.filter((s) => !s.choices.length && s.name !== spread);
  const counting = noise === "negative binomial", log = spec.panels[panel].log && !counting;
  const lift = (v) => (log ? Math.log(Math.max(v, 1e-300)) : v);
  const spreadSlider = free.find((s) => s.name === spread);
  const spreads = spread ? [spreadSlider?.low ?? start[spread], spreadSlider?.high ?? start[spread]] : undefined;

  function expected(values) {
    const line = compute(values, spec.panels[panel].curves[curve]);
    const means = line && x.map((at) => scheduled({ times: line[0], values: line[1], linear: true }, at));
    return means?.every(finite) ? means : null;
  }
  const gaps = (values) => expected(values)?.map((mean, i) => lift(mean) - lift(y[i])) ?? null;
  const misfit = ({ values, k }) => {
    if (!counting) return sumOfSquares(gaps(values));
    const means = expected(values);
    return means ? -negativeBinomial.logLikelihood(y, means, k) : Infinity;
  };
  const same = (a, b) => Math.abs(a - b) <= 1e-6 * Math.min(a, b) + 1e-12;

  function* climbFrom(from, showing) {
    const first = smooth.map((s) => toUnit(s, from[s.name]));
    const at = (point) => ({
      ...from, ...Object.fromEntries(smooth.map((s, i) => [s.name, fromUnit(s, point[i])])),
    });
    const search = counting ? climbCounts((u) => expected(at(u)), y, first, spreads) : climb((u) => gaps(at(u)), first);
    let step;
    while (!(step = search.next()).done) yield step.value && showing ? at(step.value) : null;
    const { point, outcome, spread: k } = step.value, values = at(point);
    if (spreadSlider && outcome !== "unsolvable") values[spread] = k;
    return { values, outcome, k, misfit: misfit({ values, k }) };
  }

  let best = yield* climbFrom(start, true);
  for (let improved = true; improved; ) { // A slider with choices goes from neighbour to neighbour.
    improved = false;
    for (const { name, choices } of free) {
      const i = choices.indexOf(best.values[name]);
      for (const choice of choices.filter((_, j) => Math.abs(j - i) === 1)) {
        const rival = yield* climbFrom({ ...best.values, [name]: choice }, false);
        if (rival.misfit >= best.misfit || same(rival.misfit, best.misfit)) continue;
        [best, improved] = [rival, true];
        yield best.values;
      }
    }
  }

  const { values, outcome } = best;
  if (outcome !== "converged") {
    const cause = outcome === "unfinished" ? "the search ran out of steps" : "the equations could not be solved";
    return { values, report: `<b>The fit failed</b>: ${cause}. Move the sliders and try again.` };
  }
  const idle = smooth.filter((s) => [-0.05, 0.05].every((by) => {
    const near = fromUnit(s, inBox(toUnit(s, values[s.name]) + by));
    return same(misfit({ ...best, values: { ...values, [s.name]: near } }), best.misfit);
  }));
  const atEnd = free.filter((s) => !idle.includes(s) && Math.abs(toUnit(s, values[s.name]) - 0.5) > 0.4999);
  const names = (sliders) => sliders.map((s) => `“${s.label}”`).join(", ");
  if (idle.length === free.length) {
    return { values, report: `<b>The fit failed</b>: here the curve does not depend on ${names(idle)}.` };
  }
  const score = counting ? `negative binomial noise, log-likelihood ${fixed(-best.misfit, 1)}` :
    `least squares, RMSE${log ? " of the logarithms" : ""} ${plain(Math.sqrt(best.misfit / y.length), 3)}`;
  const report = [
    `The best fit near this start: ${score}.`,
    atEnd.length ? `<b>Ended on a bound</b> (set by the slider's range, not by the data): ${names(atEnd)}.` : "",
    idle.length ? `<b>No effect</b> on the fit here: ${names(idle)}.` : "",
  ];
  return { values, report: report.join(" ").trim() };
}

// Adds the button. `locked()` names the sliders to leave alone, and `change` moves the others.
// Returns a function that must be told of every new position of the sliders.
function fitButton(bar, spec, compute, locked, change) {
  const button = Object.assign(element("button", "", bar, "Fit"), { type: "button" });
  const status = element("div", "explorer-report", bar);
  status.setAttribute("role", "status");
  let current, ours, running;
  const show = (values) => change({ ...(ours = values) });

  button.onclick = async () => {
    if (running) {
      status.textContent = "Stopped before the fit was finished.";
      return running.abort();
    }
    [running, ours] = [new AbortController(), current];
    [button.textContent, status.textContent] = ["Stop", "Searching…"];
    const found = await drive(fitSliders(spec, compute, current, locked()), show, running.signal);
    [running, button.textContent] = [null, "Fit"];
    if (found) show(found.values);
    if (found) status.innerHTML = found.report;
  };
  return (values) => {
    current = { ...values };
    if (spec.sliders.every(({ name }) => values[name] === ours?.[name])) return;
    running?.abort(); // The reader has taken over.
    status.textContent = "";
  };
}
