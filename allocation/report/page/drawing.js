// What the charts share.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6b5b95", "#555555"];
const ALARM = "#b02a1e";
const DIVERGING = [[0, "#4f93c9"], [0.5, "#f7f7f7"], [1, "#e0705f"]];
const DAY = 24 * 3600 * 1000;

// Plotly reads tags and entities in every label. Names go through this, and never into a hovertemplate.
const text = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const label = (name) => text([...name].length > 30 ? `${[...name].slice(0, 29).join("")}…` : name);
const number = (value, digits = 3) => value.toLocaleString("en", { maximumSignificantDigits: digits });
const faded = (colour, opacity) =>
  `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)).join(",")},${opacity})`;

// By position, so that a name such as 007 or 2025-01 is not taken for a number or a date.
const named = (names) => ({
  tickvals: names.map((_, at) => at), ticktext: names.map(label),
  showgrid: false, zeroline: false, fixedrange: true, automargin: true,
});
const downward = (names) => ({ ...named(names), range: [names.length - 0.5, -0.5] });
const upward = (title, more) => ({
  title: { text: text(title), standoff: 8 }, automargin: true, gridcolor: "#e8ecf0", zerolinecolor: "#aab4be",
  exponentformat: "none", separatethousands: true, ...more,
});

const moment = (time) => new Date(time).toISOString().slice(0, 19);

function overTime() {
  const [first, last] = [data.days[0], data.days.at(-1)].map(Date.parse);
  const range = [first - DAY / 2, last + DAY / 2].map(moment);
  const daily = last - first < 10 * DAY ? { dtick: DAY, tickformat: "%Y-%m-%d" } : {};
  return { type: "date", range, hoverformat: "%Y-%m-%d", showgrid: false, ticks: "outside", automargin: true, ...daily };
}

function draw(id, traces, layout) {
  const style = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2733" },
    margin: { l: 64, r: 16, t: 30, b: 30 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
  };
  // Plotly's own set of buttons may offer to send the figures to its makers.
  const modeBarButtons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  const config = { responsive: true, displaylogo: false, typesetMath: false, modeBarButtons };
  byId(id).style.height = `${layout.height}px`;
  if (!layout.xaxis) return Plotly.react(id, traces, { ...style, ...layout }, { ...config, displayModeBar: false });
  // The toolbar gets a strip of its own above the chart, where it covers no legend and no label.
  byId(id).classList.add("with-toolbar");
  return Plotly.react(id, traces, { ...style, ...layout }, config);
}

function line(name, y, colour, more) {
  // A day with no neighbours has no line, so it gets a dot.
  const alone = y.map((value, at) => value !== null && (y[at - 1] ?? null) === null && (y[at + 1] ?? null) === null);
  const marker = { color: colour, opacity: 1, size: alone.map((is) => (is ? 7 : 0)), line: { width: 0 } };
  const look = alone.includes(true) ? { mode: "lines+markers", marker } : { mode: "lines" };
  const width = y.length > 500 ? 1 : 1.6;
  return { x: data.days, y, name: label(name), legendgroup: text(name), line: { color: colour, width }, ...look, ...more };
}

function dots(name, y, colour, more) {
  const marker = { color: colour, size: y.length > 500 ? 2.5 : y.length > 40 ? 4.5 : 8 };
  return { x: data.days, y, name: label(name), legendgroup: text(name), mode: "markers", marker, ...more };
}

// One outline for each run of days, so that no band is drawn across a gap.
function band(name, middle, spread, colour) {
  const x = [], y = [];
  let run = [];
  for (let at = 0; at <= middle.length; at++) {
    if ((middle[at] ?? null) !== null && spread[at] !== null) {
      run.push(at);
    } else if (run.length) {
      const wide = run.length === 1 ? [-DAY / 4, DAY / 4] : [0];
      const edge = run.flatMap((day) => wide.map((shift) => [day, Date.parse(data.days[day]) + shift]));
      for (const [points, sign] of [[edge, 1], [[...edge].reverse(), -1]]) {
        for (const [day, time] of points) {
          x.push(moment(time));
          y.push(middle[day] + sign * spread[day]);
        }
      }
      x.push(null);
      y.push(null);
      run = [];
    }
  }
  const look = { mode: "lines", line: { width: 0 }, fill: "toself", fillcolor: faded(colour, 0.22) };
  return { x, y, legendgroup: text(name), showlegend: false, hoverinfo: "skip", ...look };
}

function heatmap(z, more) {
  const reach = z.flat().reduce((most, value) => Math.max(most, Math.abs(value)), 0.1);
  const colorbar = { thickness: 10, outlinewidth: 0, ticksuffix: "%" };
  return { type: "heatmap", z, zmin: -reach, zmax: reach, colorscale: DIVERGING, colorbar, hoverongaps: false, ...more };
}

// Fill a menu, and show its choice now and whenever it changes.
function choose(id, items, name, show, first = items[0]) {
  const menu = byId(id);
  menu.replaceChildren(...items.map((item) => new Option(name(item))));
  menu.selectedIndex = items.indexOf(first);
  menu.addEventListener("change", () => show(items[menu.selectedIndex]));
  return show(first);
}
