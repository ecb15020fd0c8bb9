// Random runs by Gillespie's exact method, for models of flows alone with no time in their rates.
const MAX_EVENTS = 4e6; // For all the runs together, so that the page never hangs.

// Uniform numbers in (0, 1) that depend on the seed alone: a counter, scrambled.
function dice(seed) {
  const scrambled = (x) => {
    x = Math.imul(x ^ (x >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return (x ^ (x >>> 15)) >>> 0;
  };
  const own = scrambled(seed + 1);
  let count = 0;
  return () => (scrambled(scrambled(++count) ^ own) + 0.5) / 2 ** 32;
}

// Each run is a list of rows, one for each time: the states, the new cases and all cases so far.
// If the runs cannot be made, there are none, and `problem` says why.
function randomRuns({ runs, moves, counted }, rateOfFlows, { start, p }, times, seed) {
  const size = start.length, rates = zeros(moves.length), all = [];
  const failed = (cause) => ({ all: [], problem: `There are no random runs: ${cause}.` });
  const fractional = (x) => x < 50 && Math.abs(x - Math.round(x)) > 1e-12 * x;
  if (start.some(fractional)) return failed("a count below 50 must start as a whole number");
  let events = 0;
  for (let run = 0; run < runs; run++) {
    const random = dice(seed * runs + run), y = Float64Array.of(...start.map(Math.round), 0, 0), rows = [];
    for (let t = 0; ; ) {
      rateOfFlows(t, y, p, rates);
      let total = 0;
      for (let flow = 0; flow < moves.length; flow++) {
        if (!(rates[flow] >= 0 && rates[flow] < Infinity)) return failed("a flow has an impossible rate");
        if (rates[flow] > 0 && moves[flow][0] !== null && !y[moves[flow][0]]) return failed("a flow leaves an empty state");
        total += rates[flow];
      }
      t += total ? -Math.log(random()) / total : Infinity;
      while (times[rows.length] < t) {
        rows.push(y.slice());
        y[size] = 0;
      }
      if (rows.length === times.length) break;
      if (++events > MAX_EVENTS) return failed("they would need too many events");
      let flow = 0;
      for (let left = random() * total - rates[0]; left > 0; left -= rates[flow]) flow++;
      const [source, target] = moves[flow];
      if (source !== null) y[source]--;
      if (target !== null) y[target]++;
      y[size] += counted[flow];
      y[size + 1] += counted[flow];
    }
    all.push(rows);
  }
  return { all, problem: "" };
}
