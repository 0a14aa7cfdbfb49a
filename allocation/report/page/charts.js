// One function for each chart. The page has a place for a chart only where there is something to draw.

function allocation(product) {
  const traces = product.fields.flatMap(({ name, quantity, uncertainty }, at) => [
    band(name, quantity, uncertainty, COLOURS[at]),
    line(name, quantity, COLOURS[at], {
      text: uncertainty.map((value) => (value === null ? "" : ` ± ${number(value)}`)),
      hovertemplate: "%{y:,.15~r}%{text}",
    }),
    line(name, uncertainty, COLOURS[at], { yaxis: "y2", showlegend: false, hovertemplate: "± %{y:,.3~r}" }),
  ]);
  byId("allocation-note").textContent = product.more
    ? `The ${product.fields.length} largest fields are drawn, and ${number(product.more, 9)} are not.` : "";
  return draw("allocation-chart", traces, {
    height: 380, hovermode: "x unified", showlegend: true, xaxis: { ...overTime(), anchor: "y2" },
    yaxis: upward(`${product.unit} a ${data.period}`, { domain: [0.32, 1], rangemode: "tozero" }),
    yaxis2: upward(`± ${product.unit}`, { domain: [0, 0.25], rangemode: "tozero" }),
  });
}

function sankey({ nodes, links }) {
  const fields = nodes.filter((node) => node.kind === "field").map((node) => node.name).sort();
  const colour = ({ kind, name }) =>
    kind === "field" ? COLOURS[fields.indexOf(name) % COLOURS.length] : kind === "node" ? "#566573" : "#9aa7b3";
  const column = (key) => links.map((link) => link[key]);
  const caption = ({ kind, name }, at) => {
    const flow = links.reduce((sum, link) => sum + link.flow * (link.source === at || link.target === at), 0);
    return kind === "node" ? label(name) : `${label(name)}: ${number(flow, Math.max(4, flow.toFixed().length))}`;
  };
  const trace = {
    type: "sankey", valueformat: ",.5~r", valuesuffix: ` ${text(data.unit)}`,
    node: { label: nodes.map(caption), color: nodes.map(colour), pad: 14, thickness: 14, line: { width: 0 } },
    link: {
      source: column("source"), target: column("target"), value: column("flow"), label: column("name").map(text),
      color: links.map((link) => faded(colour(nodes[link.source]), 0.3)), line: { color: "#fff", width: 0.5 },
    },
  };
  return draw("sankey-chart", [trace], { height: Math.max(340, 14 * links.length), margin: { l: 8, r: 8, t: 16, b: 16 } });
}

function totalImbalances({ nodes }) {
  const trace = {
    type: "bar", orientation: "h", x: nodes.map((node) => node.percent[0]), y: nodes.map((_, at) => at), width: 0.7,
    marker: { color: COLOURS[0] }, hovertext: nodes.map((node) => imbalanceOf(node, "total", 0)), hoverinfo: "x+text",
  };
  return draw("imbalance-chart", [trace], {
    height: 70 + 20 * nodes.length, margin: { l: 64, r: 16, t: 10, b: 40 },
    xaxis: upward("Over the period", { ticksuffix: "%", fixedrange: true }), yaxis: downward(nodes.map((node) => node.name)),
  });
}

const imbalanceOf = ({ name, net, days }, component, at) =>
  net[at] === null ? "" : text(`${name}, ${component}: ${number(net[at], 5)} ${data.unit}. Days counted: ${days[at]}`);

function imbalances({ nodes, components }) {
  if (components.length === 1) return totalImbalances({ nodes });
  const hovertext = nodes.map((node) => components.map((component, at) => imbalanceOf(node, component, at)));
  const cells = nodes.map((node) => node.percent.map((value) => (value === null ? "" : `${(Number(value.toFixed(2)) + 0).toFixed(2)}%`)));
  const look = { text: cells, texttemplate: "%{text}", textfont: { color: "#1c2733", size: 12 }, xgap: 2, ygap: 2, showscale: false };
  return draw("imbalance-chart", [heatmap(nodes.map((node) => node.percent), { hovertext, hoverinfo: "text", ...look })], {
    height: 46 + 30 * nodes.length, margin: { l: 64, r: 16, t: 30, b: 16 },
    xaxis: { ...named(components), side: "top" }, yaxis: downward(nodes.map((node) => node.name)),
  });
}

function dailyImbalances({ nodes }) {
  const shown = nodes.filter((node) => node.daily).slice(0, 4);
  if (!shown.length) return null;
  const traces = shown.map((node, at) => line(node.name, node.daily, COLOURS[at], { hovertemplate: "%{y}%" }));
  return draw("daily-imbalance-chart", traces, {
    height: 220, hovermode: "x unified", showlegend: true, xaxis: overTime(),
    yaxis: upward("Total, by day", { ticksuffix: "%", rangemode: "tozero" }),
  });
}

function globalTest({ chi_square, limit }) {
  const where = (fails) => chi_square.map((value, at) => (value > limit[at] === fails ? value : null));
  // One wild day must not flatten all the others.
  const wild = chi_square.some((value, at) => value > 20 * limit[at]);
  const bound = line("Limit", limit, "#1c2733", { line: { color: "#1c2733", width: 1.2, dash: "dash", shape: "hvh" } });
  // On a day with no neighbours, a dot would pass for a result.
  if (bound.marker) {
    const size = bound.marker.size.map((dot) => 2 * dot);
    bound.marker = { symbol: "line-ew", size, opacity: 1, line: { width: 1.2, color: "#1c2733" } };
  }
  const traces = [dots("Passes", where(false), COLOURS[0]), dots("Fails", where(true), ALARM), bound];
  return draw("global-chart", traces, {
    height: 280, hovermode: "x unified", xaxis: overTime(),
    yaxis: upward("Chi-square", wild ? { type: "log", dtick: 1 } : { rangemode: "tozero" }),
  });
}

function biasMap({ meters }) {
  const shown = meters.filter((meter) => meter.daily);
  if (!shown.length) return null;
  // A cell thinner than a pixel would be dropped, so over years each has several days and shows the worst of them.
  const times = data.days.map(Date.parse);
  const width = Math.ceil((times.at(-1) - times[0] + DAY) / DAY / 400);
  const cell = (time) => Math.floor((time - times[0]) / DAY / width);
  const count = cell(times.at(-1)) + 1;
  const z = shown.map(({ daily }) => daily.reduce((cells, value, at) => {
    const place = cell(times[at]);
    if (value !== null && Math.abs(value) >= Math.abs(cells[place])) cells[place] = value;
    return cells;
  }, Array(count).fill(null)));
  const edges = Array.from({ length: count + 1 }, (_, at) => moment(times[0] + (at * width - 0.5) * DAY));
  const hovertemplate = `${width > 1 ? `The largest of ${width} days around ` : ""}%{x}: %{z}%<extra></extra>`;
  const trace = heatmap(z, { x: edges, ygap: 1, hovertemplate });
  return draw("bias-map", [trace], {
    height: 70 + 18 * Math.max(shown.length, 3), margin: { l: 64, r: 16, t: 10, b: 30 },
    xaxis: overTime(), yaxis: downward(shown.map((meter) => meter.name)),
  });
}

function bias({ daily, percent, uncertainty }) {
  const traces = daily ? [dots("Reading less reconciled", daily, COLOURS[0], { hovertemplate: "%{y}%" })] : [];
  if (percent) {
    const hover = { customdata: uncertainty, hovertemplate: "%{y}% ± %{customdata}" };
    traces.push(band("Persistent fault", percent, uncertainty, ALARM), line("Persistent fault", percent, ALARM, hover));
  }
  return draw("bias-chart", traces, {
    height: 260, hovermode: "x unified", showlegend: true, xaxis: overTime(),
    yaxis: upward("Reads high by", { ticksuffix: "%", rangemode: "tozero" }),
  });
}

function contributions(id, bars, name, value, limit, axis) {
  byId(id).hidden = !bars;
  if (!bars) return null;
  const above = limit !== null && value > limit;
  const title = `${name} is ${number(value)}${limit === null ? "" : `, ${above ? "above" : "within"} its limit of ${number(limit)}`}`;
  const trace = {
    type: "bar", orientation: "h", x: bars.values, y: bars.names.map((_, at) => at), marker: { color: above ? ALARM : COLOURS[0] },
    hovertext: bars.names.map(text), hovertemplate: "%{hovertext}: %{x}<extra></extra>",
  };
  return draw(id, [trace], {
    height: 100 + 20 * bars.names.length, title: { text: title, font: { size: 13 } }, margin: { l: 64, r: 16, t: 40, b: 40 },
    xaxis: { ...axis, fixedrange: true }, yaxis: downward(bars.names),
  });
}

function principal(day) {
  byId("principal-note").textContent = day.reason ?? "";
  const score = `The largest score (component ${day.component} of ${day.components})`;
  return Promise.all([
    contributions("score-chart", day.to_score, score, day.score, day.score_limit, upward("Contribution to the score")),
    contributions("q-chart", day.to_q, "Q", day.q, day.q_limit, upward("Share of Q", { ticksuffix: "%" })),
  ]);
}

// A panel for each stream, since the bands of similar gases would cover each other.
function splits({ streams, more }) {
  const panel = (at) => (at ? at + 1 : "");
  const layout = {
    height: 60 + 110 * streams.length, hovermode: "x unified", showlegend: false, margin: { l: 64, r: 16, t: 10, b: 30 },
    xaxis: { ...overTime(), anchor: `y${panel(streams.length - 1)}` }, annotations: [],
  };
  const traces = streams.flatMap(({ name, split, uncertainty, metered_split }, at) => {
    const [top, height, yaxis] = [1 - at / streams.length, 1 / streams.length, `y${panel(at)}`];
    const domain = [Math.max(top - height, 0), top - 0.2 * height];
    layout[`yaxis${panel(at)}`] = upward("", { domain, ticksuffix: "%", nticks: 4 });
    layout.annotations.push({
      text: label(name), xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom", showarrow: false,
    });
    return [
      { ...band(name, split, uncertainty, COLOURS[at]), yaxis },
      line("Inferred", split, COLOURS[at], { yaxis, customdata: uncertainty, hovertemplate: "%{y}% ± %{customdata}" }),
      dots("Metered", metered_split, "#1c2733", { yaxis, hovertemplate: "%{y}%" }),
    ];
  });
  byId("split-note").textContent = more ? `The ${streams.length} largest streams are drawn, and ${more} are not.` : "";
  return draw("split-chart", traces, layout);
}

function well({ unit, quantity, uncertainty, theoretical, tests }) {
  const traces = [
    band("Allocated", quantity, uncertainty, COLOURS[0]), line("Allocated", quantity, COLOURS[0]),
    line("From its tests", theoretical, COLOURS[1]), dots("Test", tests, "#1c2733", { marker: { color: "#1c2733", size: 8 } }),
  ];
  return draw("well-chart", traces, {
    height: 280, hovermode: "x unified", showlegend: true, xaxis: overTime(), yaxis: upward(`${unit} in 24 hours`),
  });
}

function factors(lines) {
  return draw("factor-chart", lines.map(({ name, factor }, at) => line(name, factor, COLOURS[at % COLOURS.length])), {
    height: 280, hovermode: "x unified", showlegend: true, xaxis: overTime(), yaxis: upward("Metered over theoretical"),
  });
}

function chooseDay({ days }) {
  const failed = (day) => {
    const at = data.days.indexOf(day);
    return data.global_test.chi_square[at] > data.global_test.limit[at];
  };
  const inOrder = [...days].sort((a, b) => a.day.localeCompare(b.day));
  const name = ({ day }) => (failed(day) ? `${day}, fails the global test` : day);
  return choose("day", inOrder, name, principal, days.find((day) => !day.reason));
}

const CHARTS = {
  "allocation-chart": () => {
    const oneUnit = data.allocations.every(({ unit }) => unit === data.allocations[0].unit);
    return choose("product", data.allocations, ({ name, unit }) => (oneUnit ? name : `${name}, in ${unit}`), allocation);
  },
  "well-chart": () => choose("well", data.wells, ({ name, phase }) => `${name}, ${phase}`, well),
  "factor-chart": () => factors(data.factors),
  "sankey-chart": () => sankey(data.sankey),
  "imbalance-chart": () => imbalances(data.imbalances),
  "daily-imbalance-chart": () => dailyImbalances(data.imbalances),
  "global-chart": () => globalTest(data.global_test),
  "bias-map": () => biasMap(data.biases),
  "bias-chart": () => choose("meter", data.biases.meters, ({ name }) => name, bias),
  "score-chart": () => chooseDay(data.principal),
  "split-chart": () => choose("split", data.splits.charts, ({ node, method }) => `${node}, ${method}`, splits),
};

// In turn, so that the verdict can be read while years of days are drawn, and one failure spares the other charts.
(async () => {
  for (const [id, chart] of Object.entries(CHARTS).filter(([id]) => byId(id))) {
    await new Promise((resume) => setTimeout(resume));
    try {
      await chart();
    } catch (error) {
      byId(id).textContent = `This chart could not be drawn: ${error}`;
      console.error(error);
    }
  }
  document.body.dataset.drawn = "";
})();
