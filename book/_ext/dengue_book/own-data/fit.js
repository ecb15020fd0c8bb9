// One model fitted to one wave: the twin of `outbreak.analyse`, without its forecast.
// The searches are generators, for `drive`. own_data.py supplies the models, bounds and starts.
const CLIMBS = 6, SAME_PEAK = 0.05, SMALL_GAIN = 3e-3, FIRST_SPREAD = 2;

// Thrown by a profile that finds a higher peak than the fit did.
class HigherPeak extends Error {}

function problemOf(model, table, population) {
  const times = table.map((row) => (row.end - table[0].start) / model.daysPerUnit);
  const compute = calculator({ ...model.spec, times, r0: null });
  const bounds = model.free.map((free) => free.bounds.map(([fixed, share]) => fixed + share * population));
  const ranges = bounds.map(([low, high]) => ({ low, high }));
  const values = (point) => ({
    population, ...Object.fromEntries(model.free.map(({ name }, i) => [name, fromUnit(ranges[i], point[i])])),
  });
  const solve = (point) => compute(values(point));
  const expected = (point) => {
    const { curves: [[[, means]]], stopped } = solve(point);
    const valid = stopped === null && means.every((m) => m > -1e-6);
    return valid ? means.filter((_, i) => table[i].cases >= 0) : null;
  };
  return { bounds, values, solve, expected, counts: known(countsOf(table)) };
}

// Finds the curve and k in turn, like `climbCounts`. The intervals need dozens of climbs, so this
// one starts from a known k, and stops once its gains are too small to matter and are shrinking.
// It also stops where it meets the path of an earlier climb, which is given in `trodden`.
function* ascend(expected, counts, { point, spread }, trodden = []) {
  const path = [];
  for (let round = 0; round < 30; round++) {
    const costs = [];
    let means, reached, cost, step;
    const search = climb((u) => {
      const residuals = (means = expected(u)) && negativeBinomial.residuals(counts, means, spread);
      cost = sumOfSquares(residuals);
      if (!costs.length) [costs[0], reached] = [cost, means];
      return residuals;
    }, point);
    while (!(step = search.next()).done) {
      yield null;
      if (!step.value) continue;
      [point, reached] = [step.value, means];
      costs.push(cost);
      const meets = (other) => other.every((u, i) => Math.abs(u - point[i]) < 0.005);
      if (!round && trodden.some(meets)) return { logLikelihood: -Infinity };
      if (!round) path.push(point);
      const [gain, before] = [costs.at(-2) - cost, costs.at(-3) - costs.at(-2)];
      if (before < SMALL_GAIN && gain <= before) break;
    }
    const outcome = step.done ? step.value.outcome : "converged";
    if (outcome === "unsolvable") return { logLikelihood: -Infinity };
    const best = negativeBinomial.best(counts, reached, SPREADS, 0.01);
    const settled = best.logLikelihood - negativeBinomial.logLikelihood(counts, reached, spread) < SAME_PEAK;
    spread = best.spread;
    if (outcome === "converged" && !settled && round < 29) continue;
    trodden.push(...path);
    return { point, ...best, converged: outcome === "converged" && settled };
  }
}

// The best of the climbs from `starts`. One that ran out of steps is continued, never passed off.
function* highest(expected, counts, starts) {
  const peaks = [], trodden = [];
  for (const start of starts) peaks.push(yield* ascend(expected, counts, start, trodden));
  for (let round = 0; round < 4; round++) {
    const [best] = peaks.sort((a, b) => b.logLikelihood - a.logLikelihood || 0);
    if (best.logLikelihood === -Infinity) throw new Refusal("The equations could not be solved.");
    const finished = peaks.find((peak) => peak.converged && peak.logLikelihood > best.logLikelihood - SAME_PEAK);
    if (finished) return finished;
    peaks.unshift(yield* ascend(expected, counts, best));
  }
  throw new Refusal("The search was still climbing when it had to stop.");
}

// The points, with those that fit best first.
function* screened({ expected, counts }, points) {
  const misfits = new Map();
  for (const point of points) {
    const means = expected(point);
    misfits.set(point, sumOfSquares(means && negativeBinomial.residuals(counts, means, FIRST_SPREAD)));
    yield null;
  }
  return [...points].sort((a, b) => misfits.get(a) - misfits.get(b) || 0)
    .map((point) => ({ point, spread: FIRST_SPREAD }));
}

// The covariance of the estimates if the peak were a parabola. It only aims the profiles' first steps.
function covariance({ expected, counts }, { point, spread }) {
  const residuals = (u) => {
    const means = expected(u);
    return means && negativeBinomial.residuals(counts, means, spread);
  };
  const here = residuals(point), inside = (u) => u > 0 && u < 1;
  const columns = point.map((u, axis) =>
    (inside(u) && slope(residuals, point, here, axis)) || here.map(() => 0));
  const solve = factor(columns.map((a, i) => columns.map((b, j) => dot(a, b) + (i === j ? 100 : 0))));
  return point.map((_, axis) => solve(point.map((_, i) => Number(i === axis))));
}

// Walks along one axis towards `edge`, refitting the rest, until the deviance's root passes `limit`.
function* profileEnd({ expected, counts }, peak, axis, edge, limit) {
  const without = (point) => point.filter((_, i) => i !== axis), row = peak.covariance[axis];
  const centre = { u: peak.point[axis], root: 0, point: without(peak.point), spread: peak.spread };
  const visited = [centre];
  function* held(u) {
    const whole = (others) => [...others.slice(0, axis), u, ...others.slice(axis)];
    const [near, other] = visited.sort((a, b) => Math.abs(a.u - u) - Math.abs(b.u - u));
    const slopes = other ? near.point.map((x, i) => (x - other.point[i]) / (near.u - other.u)) :
      without(row).map((entry) => entry / row[axis]);
    const ahead = near.point.map((x, i) => inBox(x + (slopes[i] || 0) * (u - near.u)));
    // Away from the peak the path may have bent, so the peak's own values are tried too.
    const starts = [{ ...near, point: ahead }, ...(Math.abs(u - centre.u) > 0.05 ? [centre] : [])];
    const found = yield* highest((others) => expected(whole(others)), counts, starts);
    const gain = found.logLikelihood - peak.logLikelihood;
    if (gain > 2 * SAME_PEAK) throw Object.assign(new HigherPeak(), found, { point: whole(found.point) });
    visited.push({ ...found, u, root: Math.sqrt(Math.max(-2 * gain, 0)) });
    return visited.at(-1);
  }
  let inner = centre, outer = null;
  for (let reach = Math.min(1.1 * limit * Math.sqrt(row[axis]), 0.05); !outer; ) {
    if (inner.u === edge) return edge;
    const next = yield* held(inBox(centre.u + (edge ? reach : -reach)));
    if (next.root > limit) outer = next; else inner = next;
    reach *= Math.min((1.1 * limit) / (next.root + 1e-9), 3); // The root is nearly straight.
  }
  for (let round = 0; ; round++) {
    const share = (limit - inner.root) / (outer.root - inner.root);
    const between = (part) => inner.u + part * (outer.u - inner.u);
    const close = Math.min(limit - inner.root, outer.root - limit) < 0.05 || outer.root - inner.root < 0.4;
    if (close || Math.abs(outer.u - inner.u) < 1e-5) return between(share);
    const next = yield* held(between(round % 3 === 2 ? 0.5 : share));
    if (next.root > limit) outer = next; else inner = next;
  }
}

// R0, and the growth per day at the start, which is the largest eigenvalue of F − V.
function threshold(model, values) {
  const { spec } = model, entries = [];
  const all = spec.names.map((name, i) => values[name] ?? spec.defaults[i]);
  new Function("t", "y", "p", "out", spec.r0.code)(0, all, all.slice(spec.size), entries);
  const half = entries.length / 2, n = Math.sqrt(half), shift = Math.max(...entries.slice(half));
  const identity = entries.slice(half).map((_, i) => Number(i % (n + 1) === 0));
  const raised = identity.map((one, i) => entries[i] - entries[half + i] + shift * one);
  const rate = (spectralRadius([...raised, ...identity]) - shift) / model.daysPerUnit;
  return { r0: spectralRadius(entries), rate };
}

// `tell` is given a sentence at each stage.
function* analyse(model, table, population, points, tell) {
  const problem = problemOf(model, table, population), { expected, counts } = problem;
  const spare = counts.length - model.free.length;
  const limit = Math.sqrt(counts.length * Math.log1p(student(spare, points) ** 2 / spare));
  tell("Searching for the best curve…");
  const candidates = yield* screened(problem, model.starts);
  let starts = candidates.slice(0, CLIMBS), peak, ends;
  for (let attempt = 0; ends?.length !== model.free.length; attempt++) {
    if (attempt === 4) throw new Refusal("The search kept finding better curves, and did not settle.");
    peak = yield* highest(expected, counts, starts);
    peak.covariance = covariance(problem, peak);
    tell("Finding the intervals…");
    try {
      ends = [];
      for (const axis of model.free.keys()) {
        const low = yield* profileEnd(problem, peak, axis, 0, limit);
        ends.push([low, yield* profileEnd(problem, peak, axis, 1, limit)]);
      }
    } catch (error) {
      if (!(error instanceof HigherPeak)) throw error;
      starts = [error, ...candidates.slice(CLIMBS * (attempt + 1), CLIMBS * (attempt + 2))];
    }
  }

  const [lows, highs] = [0, 1].map((side) => problem.values(ends.map((pair) => pair[side])));
  const fitted = problem.values(peak.point), values = { reporting: model.reporting, ...fitted };
  const onBound = peak.point.map((u) => Math.min(u, 1 - u) < 1e-3);
  const estimates = model.free.map(({ name, meaning }, i) => ({
    name, meaning, value: values[name], low: lows[name], high: highs[name], bounds: problem.bounds[i],
    determined: ends[i][0] > 0 && ends[i][1] < 1 && !onBound[i], onBound: onBound[i],
  }));
  const { curves: [[[, curve]]], doubt } = problem.solve(peak.point);
  const means = curve.map((m) => Math.max(m, 0)), { spread, logLikelihood } = peak;
  const residuals = means.map((m, i) => (table[i].cases - m) / Math.sqrt(m + 1e-10 + m ** 2 / spread));
  const aic = 2 * (estimates.length + 1 - logLikelihood);
  // R0 and the first growth rise with R_p, and depend on no other fitted value.
  const [at, low, high] = [values, lows, highs].map(({ R_p }) => threshold(model, { ...values, R_p }));
  return {
    values, estimates, expected: means, residuals, spread, logLikelihood, aic, doubt,
    r0: { value: at.r0, low: low.r0, high: high.r0 },
    firstGrowth: { rate: at.rate, low: low.rate, high: high.rate },
  };
}
