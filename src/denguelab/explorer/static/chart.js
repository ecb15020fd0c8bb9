// One panel, drawn as SVG: axes, curves, data, a legend, and values under the pointer.
const DASHES = ["none", "7 3", "8 3 2 3", "2 3", "10 2 2 2 2 2", "12 3", "3 5"];
const finite = Number.isFinite;

function element(tag, className, parent, text = "") {
  const node = parent.appendChild(document.createElement(tag));
  return Object.assign(node, { className, textContent: text });
}

const escaped = (text) => text.replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`);
const grouped = (digits) => digits.replace(/\B(?=(\d{3})+$)/g, ",");

function fixed(value, digits) {
  const [whole, part] = Math.abs(value).toFixed(digits).split(".");
  const sign = Number(value.toFixed(digits)) < 0 ? "−" : "";
  return sign + grouped(whole) + (part ? `.${part}` : "");
}

function plain(value, digits = 4) {
  const size = Math.abs(value), rounded = Number(value.toPrecision(digits));
  if (size >= 1000 && size < 1e15) return fixed(value, 0);
  return (size && size < 1e-3 ? rounded.toExponential() : String(rounded)).replaceAll("-", "−");
}

function brief(value, from = 1e3) {
  const size = Math.abs(value);
  if (size >= 1e6) return `${plain(value / 1e6)}M`;
  return size >= from ? `${plain(value / 1e3)}k` : plain(value).replace(",", "");
}

function ticks(low, high, count, log) {
  const rough = (high - low) / count, size = 10 ** Math.floor(Math.log10(rough));
  const step = log ? Math.ceil(rough) : size * [1, 2, 5, 10].find((m) => m * size >= rough * 0.99);
  const found = [];
  for (let i = Math.ceil(low / step - 1e-9); i * step <= high + step * 1e-9; i++) found.push(i * step);
  return found;
}

function extent(lists, transform) {
  let low = Infinity, high = -Infinity;
  for (const list of lists) {
    for (const value of list) {
      const v = finite(value) ? transform(value) : NaN;
      if (finite(v)) { low = Math.min(low, v); high = Math.max(high, v); }
    }
  }
  if (!finite(low)) return [0, 1];
  return high - low > 1e-9 * Math.abs(high) + 1e-30 ? [low, high] : [low, low + 1];
}

function chart(parent, panel, referenceLabel, pick) {
  const box = element("div", "explorer-panel", parent);
  element("div", "explorer-ylabel", box, panel.ylabel);
  const frame = element("div", `explorer-plot${panel.pick ? " explorer-pick" : ""}`, box);
  frame.innerHTML = `<svg aria-hidden="true"><g></g><g></g></svg><div class="explorer-tip" hidden></div>`;
  const [svg, tip] = frame.children, [drawing, cursor] = svg.children;
  frame.tabIndex = 0;
  frame.setAttribute("role", "application");
  frame.setAttribute("aria-label", `Plot of ${panel.ylabel}. The arrow keys read out its values.`);
  tip.setAttribute("aria-live", "polite");
  element("div", "explorer-xlabel", box, panel.xlabel);

  const stroke = ({ style, dashed }) => {
    const dash = dashed == null ? DASHES[style % 7] : DASHES[Number(dashed)];
    return `class="line c${style % 7}" stroke-dasharray="${dash}"`;
  };
  const key = (mark, label) => (label ? `<span><svg aria-hidden="true">${mark}</svg>${label}</span>` : "");
  const dash = (attributes) => `<path d="M0 6h26" ${attributes}/>`;
  const ring = (x, y) => `<circle cx="${x}" cy="${y}" r="5" class="dot"/>`;
  element("div", "explorer-legend", box).innerHTML = [
    ...panel.curves.map((c) => key(c.dot ? ring(13, 6) : dash(stroke(c)), c.label)),
    ...panel.curves.filter((c) => c.cloud).slice(0, 1).map((c) => key(dash(`class="run c${c.style % 7}"`), "random runs")),
    ...panel.data.map((d) => key(d.joined ? dash('class="guide"') : '<path d="M13 6h0" class="data"/>', d.label)),
    panel.reference ? key(dash('class="first"'), referenceLabel) : "",
  ].join("");

  const lift = panel.log ? Math.log10 : (v) => v, drop = panel.log ? (v) => 10 ** v : (v) => v;
  const timed = panel.curves.every((curve) => curve.dot || curve.timed);
  const trimmed = (traces) => traces.map((xy, i) => xy.map((v) => v.slice(panel.curves[i].skip)));
  const firsts = panel.reference ? trimmed(panel.curves.map((curve) => curve.first)) : [];
  let series = [], X, Y, unX, unY, area, position = 0, width, height;

  // `random` holds a list of further traces for each curve.
  function draw(traces, resized, random = []) {
    traces = trimmed(traces);
    random = random.map((runs, i) => runs.map((xy) => xy.map((v) => v.slice(panel.curves[i].skip))));
    const fixedPoints = panel.data.map((d) => [d.x, d.y]);
    const all = [...traces, ...firsts, ...fixedPoints, ...random.flat()];
    const [x0, x1] = panel.xlim ?? extent([...all.map((xy) => xy[0]), timed ? [0] : []], (v) => v);
    let [y0, y1] = extent([...all.map((xy) => xy[1]), [0]], lift);
    if (panel.log) y0 = Math.min(Math.max(y0, y1 - 8), y1 - 1);
    [y0, y1] = panel.ylim?.map(lift) ?? [y0, y1 + 0.05 * (y1 - y0)];

    // Measuring makes the browser lay the page out, which costs more than the drawing.
    if (resized || !width) [width, height] = [frame.clientWidth || 600, frame.clientHeight || 240];
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`); // Printing resizes without a redraw.
    area = panel.axes ? [42, 6, width - 54, height - 26] : [8, 4, width - 16, height - 8];
    if (!panel.axes) { // With no axes to read, a shape must keep its proportions.
      const fitted = Math.min(area[2], (area[3] * (x1 - x0)) / (y1 - y0));
      area = [(width - fitted) / 2, 4, fitted, (fitted * (y1 - y0)) / (x1 - x0)];
    }
    const [left, top, w, h] = area, near = (v) => Math.round(10 * Math.min(Math.max(v, -1e5), 1e5)) / 10;
    X = (x) => near(left + (w * (x - x0)) / (x1 - x0));
    Y = (y) => near(top + (h * (y1 - lift(y))) / (y1 - y0));
    unX = (px) => x0 + ((px - left) * (x1 - x0)) / w;
    unY = (py) => drop(y1 - ((py - top) * (y1 - y0)) / h);
    const usable = (x, y) => finite(x) && finite(y) && finite(lift(y));
    const path = ([xs, ys], joined = true) => {
      let text = "", pen = "M";
      xs.forEach((x, i) => {
        if (!usable(x, ys[i])) return void (pen = "M");
        text += `${pen}${X(x)} ${Y(ys[i])}${joined ? "" : "h0"}`;
        if (joined) pen = "L";
      });
      return text;
    };

    let axes = "", marks = "", names = "";
    if (panel.axes) {
      for (const y of ticks(y0, y1, h / 36, panel.log).map(drop)) {
        axes += `<path class="grid" d="M${left} ${Y(y)}h${w}"/>`;
        axes += `<text x="${left - 5}" y="${Y(y) + 4}" text-anchor="end">${brief(y)}</text>`;
      }
      for (const x of ticks(x0, x1, Math.max(w / 55, 2))) {
        axes += `<path class="grid" d="M${X(x)} ${top}v${h}"/>`;
        axes += `<text x="${X(x)}" y="${top + h + 15}" text-anchor="middle">${brief(x, 1e4)}</text>`;
      }
      axes += `<path class="guide" d="M${left} ${top}v${h}h${w}"/>`;
    }
    for (const xy of firsts) marks += `<path class="first" d="${path(xy)}"/>`;
    random.forEach((runs, i) => {
      for (const xy of runs) marks += `<path class="run c${panel.curves[i].style % 7}" d="${path(xy)}"/>`;
    });
    for (const d of panel.data) {
      const kind = d.joined ? "guide" : d.x.length <= 12 ? "data few" : "data";
      marks += `<path class="${kind}" d="${path([d.x, d.y], d.joined)}"/>`;
      d.names.forEach((name, i) => {
        const y = Y(d.y[i]) + (Y(d.y[i]) > top + 0.75 * h && !panel.axes ? 15 : -7);
        names += `<text x="${X(d.x[i])}" y="${y}" text-anchor="middle">${escaped(name)}</text>`;
      });
    }
    panel.curves.forEach((curve, i) => {
      const [xs, ys] = traces[i], d = path(traces[i]);
      if (curve.dot) return void (marks += usable(xs[0], ys[0]) ? ring(X(xs[0]), Y(ys[0])) : "");
      if (curve.fill && d) {
        const edge = curve.fill === "above" ? top - 1e5 : top + 1e5;
        const closed = d.replace(/M([-\d.]+)[^M]*/g, (piece, x) => `${piece}V${edge}H${x}Z`);
        marks += `<path class="fill c${curve.style % 7}" d="${closed}"/>`;
      }
      marks += `<path ${stroke(curve)} d="${d}"/>`;
    });
    // A nested SVG clips the curves to the axes, with room for a dot on the edge.
    const clip = [left - 5, top - 5, w + 10, h + 10];
    drawing.innerHTML = `${axes}<svg x="${clip[0]}" y="${clip[1]}" width="${clip[2]}"
      height="${clip[3]}" viewBox="${clip.join(" ")}">${marks}</svg>${names}`;
    series = [...traces, ...fixedPoints].map(([xs, ys], i) => ({
      label: [...panel.curves, ...panel.data][i].label, xs, ys, usable,
    })).filter((s, i) => i < traces.length || !panel.data[i - traces.length].joined);
    hide();
  }

  function hide() {
    tip.hidden = true;
    cursor.innerHTML = "";
  }

  // On a time axis, every series at that time; otherwise the one nearest point.
  function inspect(px, py) {
    let hits = series.map(({ label, xs, ys, usable }) => {
      let best = { distance: Infinity };
      xs.forEach((x, i) => {
        const distance = usable(x, ys[i]) ? Math.hypot(X(x) - px, timed ? 0 : Y(ys[i]) - py) : NaN;
        if (distance < best.distance) best = { distance, label, x, y: ys[i] };
      });
      return best;
    });
    const nearest = hits.reduce((a, b) => (b.distance < a.distance ? b : a), { distance: Infinity });
    if (!finite(nearest.distance)) return hide();
    hits = timed ? hits.filter((hit) => hit.distance < nearest.distance + 6) : [nearest];
    cursor.innerHTML = hits
      .filter((hit) => Y(hit.y) >= area[1])
      .map((hit) => `<circle cx="${X(hit.x)}" cy="${Y(hit.y)}" r="3.5" class="dot"/>`).join("");
    const rows = hits.map((hit) => `${hit.label || escaped(panel.ylabel)}: <b>${plain(hit.y)}</b>`);
    tip.innerHTML = [`${escaped(panel.xlabel || "x")}: <b>${plain(nearest.x)}</b>`, ...rows].join("<br>");
    tip.classList.toggle("explorer-tip-left", px > area[0] + area[2] / 2);
    tip.hidden = false;
  }

  const local = (event) => { // In the plot's own pixels, which a slide's zoom makes larger.
    const box = frame.getBoundingClientRect(), scale = frame.offsetWidth / box.width;
    return [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
  };
  frame.onpointermove = frame.onpointerdown = (event) => inspect(...local(event));
  frame.onpointerleave = (event) => event.pointerType === "mouse" && hide();
  frame.onblur = hide;
  frame.onclick = (event) => {
    const [px, py] = local(event);
    if (panel.pick) pick({ [panel.pick[0]]: unX(px), [panel.pick[1]]: unY(py) });
  };
  frame.onkeydown = (event) => {
    const move = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    const line = series.find(({ xs }) => xs.length > 1);
    if (!move || !line) return;
    event.preventDefault();
    event.stopPropagation(); // The site's theme turns the page on these keys.
    const stride = Math.ceil(line.xs.length / 60);
    position = Math.min(Math.max(position + move * stride, 0), line.xs.length - 1);
    inspect(X(line.xs[position]), Y(line.ys[position]));
  };
  return draw;
}
