// Draws the views that views.py made. Text from a problem reaches the page only as textContent,
// and never reaches Plotly, which would read it as markup.
"use strict";

const BLUE = "#0072B2", VERMILION = "#D55E00", GREEN = "#009E73", ORANGE = "#E69F00";
const CURVES = {
  "target": { color: "#c4c4c4", width: 5 },
  "pattern": { color: BLUE, width: 1.5 },
  "cross-polar": { color: "#56B4E9", width: 1.2 },
  "limit": { color: VERMILION, width: 1.5 },
  "cross-polar limit": { color: ORANGE, width: 1.5 },
  "shape": { color: GREEN, width: 1.2 },
  "shape, lower edge": { color: GREEN, width: 1.2 },
  "peak sidelobe": { color: "#222", width: 1, dash: "dash" },
};
const PHASES = [[0, "#301437"], [0.25, "#6276ba"], [0.5, "#e2d9e2"], [0.75, "#b25652"], [1, "#301437"]];
const UNKNOWN = -32768;

const data = JSON.parse(document.getElementById("data").textContent);
const part = (id) => document.getElementById(id);
const axis = (text, rest) => ({ title: { text, standoff: 8 }, zeroline: false, automargin: true, ...rest });
const bar = (text) => ({ title: { text, side: "right" }, thickness: 14 });
const signed = (number, digits) => (Number(number.toFixed(digits)) + 0).toFixed(digits);

function unpack({ packed, decibels, shape }) {
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0)).buffer;
  const flat = decibels
    ? Array.from(new Int16Array(bytes), (n) => (n === UNKNOWN ? NaN : n / 100))
    : Array.from(new Float32Array(bytes));
  if (shape.length === 1) return flat;
  return Array.from({ length: shape[0] }, (_, row) => flat.slice(row * shape[1], (row + 1) * shape[1]));
}

function draw(id, traces, layout) {
  const usual = { margin: { l: 10, r: 10, t: 28, b: 10 }, font: { family: "system-ui, sans-serif" } };
  // A design may be confidential, so no button leads away from the page.
  const config = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };
  return Plotly.react(id, traces, { ...usual, ...layout }, config);
}

// The choice stays, if it is still on offer.
function offer(id, labels) {
  const select = part(id), before = select.value;
  select.replaceChildren(...labels.map((label) => new Option(label, label)));
  if (labels.includes(before)) select.value = before;
  return select.selectedIndex;
}

function drawCut(view) {
  const cut = view.cuts[offer("plane", view.cuts.map((each) => each.name))], x = unpack(cut.t);
  part("plane").hidden = view.cuts.length < 2;
  const traces = Object.keys(CURVES).filter((name) => name in cut.curves).map((name) => ({
    x, y: unpack(cut.curves[name]), name, mode: "lines", line: { ...CURVES[name], simplify: false },
    showlegend: name !== "shape, lower edge", hovertemplate: "%{y:.2f} dB",
  }));
  const [places, depths] = cut.nulls;
  if (places.length) {
    traces.push({ x: places, y: depths, name: "null", mode: "markers", marker: { color: VERMILION, symbol: "triangle-down", size: 10 } });
  }
  const top = unpack(cut.curves.pattern ?? cut.t).reduce((most, level) => (level > most ? level : most), 0);
  return draw("cut", traces, {
    xaxis: axis(cut.label, { range: [x[0], x.at(-1)], hoverformat: ".3f" }),
    yaxis: axis("Level (dB)", { range: [Math.min(view.floor, ...depths.map((depth) => depth - 8)), top + 3] }),
    hovermode: "x unified", legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    uirevision: cut.label, // a zoom outlasts a change of case or frequency
  });
}

function drawMap({ map, floor }) {
  part("map").parentNode.hidden = !map;
  if (!map) return null;
  const ticks = unpack(map.ticks), [x, y] = unpack(map.edges), range = [ticks[0], ticks.at(-1)];
  const side = { range, constrain: "domain", showgrid: false };
  return draw("map", [
    { type: "heatmap", x: ticks, y: ticks, z: unpack(map.levels), zmin: floor, zmax: 0, colorscale: "Viridis",
      colorbar: bar("Level (dB)"), hoverongaps: false, hovertemplate: "%{x:.3f}, %{y:.3f}: %{z:.2f} dB<extra></extra>" },
    { x, y, mode: "lines", line: { color: VERMILION, width: 1.2 }, hoverinfo: "skip" },
  ], { xaxis: axis(map.labels[0], side), yaxis: axis(map.labels[1], { ...side, scaleanchor: "x" }), showlegend: false, uirevision: 1 });
}

function drawSurface({ surface, floor }) {
  const levels = unpack(surface.levels).map((ring) => ring.map((level) => (level > floor ? level : floor)));
  const theta = unpack(surface.theta), [a, b, c] = surface.axes;
  const [x, y, z] = [0, 1, 2].map((k) => levels.map((ring, i) => ring.map((level, j) => {
    const off = (theta[i] * Math.PI) / 180, turn = (2 * Math.PI * j) / (ring.length - 1);
    return (1 - level / floor) * (Math.sin(off) * (Math.cos(turn) * a[k] + Math.sin(turn) * b[k]) + Math.cos(off) * c[k]);
  })));
  const side = (name) => ({ title: { text: name }, showticklabels: false, showspikes: false });
  const spans = [x, y, z].map((rings) => rings.flat().reduce(([low, high], at) => [Math.min(low, at), Math.max(high, at)], [-0.25, 0.25]));
  const longest = Math.max(...spans.map(([low, high]) => high - low)), scene = { aspectmode: "manual", aspectratio: {} };
  ["x", "y", "z"].forEach((name, k) => {
    scene[`${name}axis`] = { ...side(name), range: spans[k] };
    scene.aspectratio[name] = (1.2 * (spans[k][1] - spans[k][0])) / longest;
  });
  return draw("surface", [{
    type: "surface", x, y, z, surfacecolor: levels, cmin: floor, cmax: 0, colorscale: "Viridis",
    colorbar: bar("Level (dB)"), hoverinfo: "skip", lighting: { ambient: 0.95, diffuse: 0.25, specular: 0 },
  }], { scene: { ...scene, camera: { eye: { x: 1, y: -1.9, z: 0.8 } } }, uirevision: 1 });
}

function drawLayout(view) {
  const { labels } = data.layout, points = unpack(data.layout.points), isPhase = part("shown").value === "phase";
  const amplitude = unpack(data.layout.amplitude)[view.weights], phase = unpack(data.layout.phase)[view.weights];
  const label = isPhase ? "Phase (degrees)" : "Amplitude (of the largest)", values = isPhase ? phase : amplitude;
  const range = isPhase ? [-180, 180] : [0, 1], count = amplitude.length, solid = points.length === 3;
  const size = Math.max(2, Math.min(solid ? 6 : 11, (points.length === 1 ? 45 : 260) / Math.sqrt(count)));
  const traces = [true, false].map((on) => {
    const rows = [...amplitude.keys()].filter((row) => amplitude[row] > 0 === on), of = (list) => list && rows.map((row) => list[row]);
    const coloured = { color: of(values), cmin: range[0], cmax: range[1], colorscale: isPhase ? PHASES : "Viridis", colorbar: bar(label), line: { color: "#555", width: count < 1000 ? 0.5 : 0 } };
    return {
      type: solid ? "scatter3d" : "scatter", mode: "markers", x: of(points[0]), y: of(points[1] ?? values), z: of(points[2]),
      text: rows.map((row) => `element ${row + 1}: ` + (on ? `${amplitude[row].toFixed(4)} at ${signed(phase[row], 1)}°` : "off")),
      marker: { size, ...(!on ? { symbol: "circle-open", color: "#888" } : points[1] ? coloured : { color: BLUE }) },
      name: "off", showlegend: !on, hoverinfo: "text+x+y+z", cliponaxis: false,
    };
  });
  const upright = points[1] ? axis(labels[1], { scaleanchor: "x" }) : axis(label, { range: [1.08 * range[0], 1.08 * range[1]] });
  const [xaxis, yaxis, zaxis] = labels.map((text) => ({ title: { text } }));
  const frame = solid ? { scene: { xaxis, yaxis, zaxis, aspectmode: "data" } } : { xaxis: axis(labels[0]), yaxis: upright };
  return draw("layout", traces, { ...frame, legend: { x: 0, y: 1, yanchor: "bottom" } });
}

function listMargins({ margins = [] }) {
  const table = part("margins"), priced = margins.some(({ name }) => Object.hasOwn(data.prices, name));
  const add = (tag, cells) => {
    const row = table.insertRow();
    for (const text of cells.slice(0, priced ? 4 : 3)) row.appendChild(document.createElement(tag)).textContent = text;
    return row;
  };
  table.replaceChildren();
  if (margins.length) add("th", ["The mask in this view", "Margin", "Where", "Price"]);
  for (const { name, margin, where } of margins) {
    const row = add("td", [name, `${signed(margin, 3)} dB`, where, Object.hasOwn(data.prices, name) ? data.prices[name] : ""]);
    row.classList.toggle("broken", margin < -data.slack);
  }
}

async function show() {
  delete document.body.dataset.drawn;
  const names = [...new Set(data.views.map((view) => view.case))], name = names[offer("case", names)];
  const own = data.views.filter((view) => view.case === name), view = own[offer("setting", own.map((each) => each.setting))];
  part("case").parentNode.hidden = !name;
  part("setting").parentNode.hidden = !view.setting;
  part("figure").textContent = view.refusal ?? (view.goal ? `${data.goal} here: ${view.goal}` : "");
  part("figure").parentNode.hidden = data.views.length < 2 && !view.refusal;
  listMargins(view);
  if (view.refusal) ["cut", "map", "surface"].forEach(Plotly.purge);
  await Promise.all([...(view.refusal ? [] : [drawMap, drawCut, drawSurface]), drawLayout].map((plot) => plot(view)));
  document.body.dataset.drawn = "true";
}

part("shown").value = data.layout.first;
// The page opens where the goal is worst.
offer("case", [data.opening.case]);
offer("setting", [data.opening.setting]);
for (const id of ["case", "setting", "plane", "shown"]) part(id).addEventListener("change", show);
show();
