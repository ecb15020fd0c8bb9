// Fitting in the browser: the twin of _core/fitting. A point is in the unit box, one axis to a value.
// The searches are generators, so that `drive` can pause or stop them. They yield each better
// point that they reach, and null between. They return {point, outcome, ...}, where the outcome is
// "converged", "unfinished" or "unsolvable".
const MAX_CLIMB_STEPS = 300, LONGEST_STEP = 0.15, DIFFERENCE = 1e-6, SPREADS = [1e-2, 1e6];
const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);
const inBox = (u) => Math.min(Math.max(u, 0), 1);
const moved = (point, axis, by) => point.map((u, i) => (i === axis ? u + by : u));
const sumOfSquares = (r) => (r && Number.isFinite(dot(r, r)) ? dot(r, r) : Infinity);

// As in search.py, a range above zero is searched on a logarithmic scale.
const scaled = ({ low }, value) => (low > 0 ? Math.log(value) : value);
const toUnit = (s, value) => (scaled(s, value) - scaled(s, s.low)) / (scaled(s, s.high) - scaled(s, s.low));
const fromUnit = ({ low, high }, u) =>
  Math.min(low > 0 ? low * (high / low) ** u : low + u * (high - low), high);

// Levenberg and Marquardt's method. `residuals(point)` is null where the model cannot be solved.
function* climb(residuals, start) {
  let point = start.map(inBox), here = residuals(point), cost = sumOfSquares(here), damping;
  const ending = (outcome) => ({ point, cost, outcome }), costs = [cost];
  if (cost === Infinity) return ending("unsolvable");

  while (costs.length <= MAX_CLIMB_STEPS) {
    const columns = [];
    for (const axis of point.keys()) {
      columns.push(slope(residuals, point, here, axis));
      if (!columns[axis]) return ending("unsolvable");
      yield null;
    }
    const largest = Math.max(0, ...columns.map((column) => dot(column, column)));
    if (!largest) return ending("converged");
    damping = Math.max(damping ?? 1e-3 * largest, 1e-14 * largest, Number.MIN_VALUE);

    for (let solvable = true; ; damping *= 3) {
      let next = stepFrom(point, here, columns, damping);
      const length = Math.hypot(...next.map((u, i) => u - point[i]));
      if (length < 1e-10 || damping === Infinity) return ending(solvable ? "converged" : "unsolvable");
      if (!(length <= LONGEST_STEP)) continue;
      let there = residuals(next);
      solvable = sumOfSquares(there) < Infinity;
      if (solvable && sumOfSquares(there) >= cost) { // A straight step leaves a curved valley: go back in.
        next = stepFrom(next, there, columns, damping);
        there = Math.hypot(...next.map((u, i) => u - point[i])) < 2 * length ? residuals(next) : null;
      }
      if (sumOfSquares(there) < cost) {
        [point, here, cost, damping] = [next, there, sumOfSquares(there), damping / 5];
        break;
      }
      yield null;
    }
    costs.push(cost);
    yield point;
    if (costs.length > 8 && costs.at(-9) - cost <= 1e-5 * cost) return ending("converged");
  }
  return ending("unfinished");
}

// The best point of the box if the residuals r were linear, with `damping` as the price of a long
// step. An axis that would leave the box is held on its wall, and the others are found again.
function stepFrom(point, r, columns, damping) {
  const next = [...point];
  const free = [...point.keys()].filter((i) => point[i] !== Number(dot(columns[i], r) < 0));
  for (;;) {
    const matrix = free.map((i) => free.map((j) => dot(columns[i], columns[j]) + (i === j) * damping));
    const step = factor(matrix)(free.map((i) => -dot(columns[i], r)));
    const room = free.map((i, n) => (step[n] ? (Number(step[n] > 0) - point[i]) / step[n] : Infinity));
    free.forEach((i, n) => (next[i] = inBox(point[i] + step[n])));
    if (!(Math.min(...room) < 1)) return next;
    const [held] = free.splice(room.indexOf(Math.min(...room)), 1);
    r = r.map((value, n) => value + columns[held][n] * (next[held] - point[held]));
  }
}

// A forward difference, or a backward one at a bound or where the model fails.
function slope(residuals, point, here, axis) {
  for (const by of [DIFFERENCE, -DIFFERENCE]) {
    const there = inBox(point[axis] + by) === point[axis] + by && residuals(moved(point, axis, by));
    if (sumOfSquares(there) < Infinity) return there.map((r, i) => (r - here[i]) / by);
  }
  return null;
}

// Stirling's series, after moving x to where it is accurate.
function logGamma(x) {
  if (x < 10) return logGamma(x + 1) - Math.log(x);
  const series = 1 / (12 * x) - 1 / (360 * x ** 3) + 1 / (1260 * x ** 5);
  return (x - 0.5) * Math.log(x) - x + Math.log(2 * Math.PI) / 2 + series;
}

// The formulas are in noise.py. Each function takes the counts, their means and the spread k.
const negativeBinomial = {
  mean: (m) => Math.max(m, 0) + 1e-10,
  residuals(counts, means, k) {
    return counts.map((y, i) => {
      const m = this.mean(means[i]);
      const half = (y && y * Math.log1p((y - m) / m)) - (y + k) * Math.log1p((y - m) / (m + k));
      return Math.sign(y - m) * Math.sqrt(2 * Math.abs(half));
    });
  },
  logLikelihood(counts, means, k) {
    return counts.reduce((sum, y, i) => {
      const m = this.mean(means[i]), ways = logGamma(y + k) - logGamma(k) - logGamma(y + 1);
      return sum + ways - k * Math.log1p(m / k) + y * Math.log(m / (m + k));
    }, 0);
  },
  // The best k and its log-likelihood, by golden sections of log k until they are shorter than `within`.
  best(counts, means, spreads, within) {
    const at = (x) => ({ x, height: this.logLikelihood(counts, means, Math.exp(x)) });
    let [near, far] = spreads.map(Math.log), best = at(near + 0.382 * (far - near));
    while (Math.abs(far - near) > within) {
      const next = at(best.x + 0.382 * (far - best.x));
      if (next.height > best.height) [near, best] = [best.x, next]; else [near, far] = [next.x, near];
    }
    return { spread: Math.exp(best.x), logLikelihood: best.height };
  },
};

// Maximises the negative binomial likelihood: the curve and the spread in turn. `expected(point)`
// gives a mean for each count, or null. Also returns `spread` and `logLikelihood`.
function* climbCounts(expected, counts, start, [low, high] = SPREADS) {
  let best = { point: start, spread: Math.min(Math.max(2, low), high), logLikelihood: -Infinity };
  for (let round = 0; round < 30; round++) {
    const { point, outcome } = yield* climb((u) => {
      const means = expected(u);
      return means && negativeBinomial.residuals(counts, means, best.spread);
    }, best.point);
    if (outcome === "unsolvable") return { ...best, point, outcome };
    const before = best.logLikelihood;
    best = { point, outcome, ...negativeBinomial.best(counts, expected(point), [low, high], 1e-5) };
    if (outcome !== "converged" || best.logLikelihood - before < 1e-3) return best;
  }
  return { ...best, outcome: "unfinished" };
}

// Runs a search, and lets the page breathe every few milliseconds. `show` gets the first points one
// by one, so that the eye can follow, and then the latest now and then. The result is the search's,
// or null if `signal` stopped it.
async function drive(search, show, signal) {
  let shown = 0, latest = null, rested = performance.now(), drawn = rested;
  for (;;) {
    const { value, done } = search.next(), now = performance.now();
    if (done) return value;
    latest = value ?? latest;
    const drawing = latest && (shown < 12 || now - drawn > 80);
    if (drawing) show(latest);
    if (drawing) [shown, latest, drawn] = [shown + 1, null, now];
    if (drawing || now - rested > 30) {
      await new Promise((resume) => setTimeout(resume, drawing && shown <= 12 ? 16 : 0));
      if (signal.aborted) return null;
      rested = performance.now();
    }
  }
}
