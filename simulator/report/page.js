"use strict";

const PIXELS_FOR_A_POINT = 2.5;
const PAPER_WIDTH_PX = 680; // A4 inside its margins
const CONFIG = {
  responsive: true,
  displaylogo: false,
  doubleClick: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", resetButton(), "toImage"]],
};

function resetButton() {
  return { name: "reset", title: "Show everything", icon: Plotly.Icons.home, click: (plot) => plot.reset() };
}

function unpack(array) {
  return array && new Float32Array(Uint8Array.from(atob(array.bdata), (c) => c.charCodeAt(0)).buffer);
}

// plotly.js would shift a number of milliseconds into the reader's time zone, so times travel as text.
function timeText(ms) {
  return new Date(ms).toISOString().slice(0, -1);
}

function timeOf(text) {
  const [date, clock = "0"] = text.split(/[ T]/);
  const [hours, minutes = 0, seconds = 0] = clock.split(":").map(Number);
  return Date.parse(date) + ((hours * 60 + minutes) * 60 + seconds) * 1000;
}

// The samples from `first` up to `last`, in groups of `size`: their means and their extremes.
function thin({ mean, low = mean, high = mean }, first, last, size) {
  const groups = { mean: [], low: [], high: [] };
  for (let start = first; start < last; start += size) {
    const end = Math.min(start + size, last);
    groups.mean.push(mean.subarray(start, end).reduce((sum, value) => sum + value) / (end - start));
    groups.low.push(low.subarray(start, end).reduce((a, b) => Math.min(a, b)));
    groups.high.push(high.subarray(start, end).reduce((a, b) => Math.max(a, b)));
  }
  return groups;
}

function timelineTraces(figure, series, [fromMs, toMs], width) {
  const stepMs = figure.stride * figure.period_ms;
  const first = Math.max(Math.floor((fromMs - figure.start_ms) / stepMs) - 1, 0);
  const last = Math.min(Math.ceil((toMs - figure.start_ms) / stepMs) + 1, series[0].mean.length);
  const size = Math.max(Math.ceil(((last - first) * PIXELS_FOR_A_POINT) / Math.max(width, 100)), 1);
  const x = [];
  for (let start = first; start < last; start += size) {
    const lastPeriod = Math.min((start + size) * figure.stride, figure.periods) - 1;
    x.push(timeText(figure.start_ms + ((start * figure.stride + lastPeriod) / 2) * figure.period_ms));
  }
  const bands = [];
  const lines = [];
  for (const one of series) {
    const { mean, low, high } = thin(one, first, last, size);
    const shared = { x, yaxis: one.yaxis, name: one.name, legendgroup: one.name, mode: "lines" };
    if (size * figure.stride > 1) {
      const edge = { ...shared, line: { width: 0.5, color: `${one.colour}66` }, hoverinfo: "skip", showlegend: false };
      bands.push({ ...edge, y: low }, { ...edge, y: high, fill: "tonexty", fillcolor: `${one.colour}22` });
    }
    lines.push({
      ...shared,
      y: mean,
      customdata: high,
      mode: x.length > 1 ? "lines" : "markers",
      line: { color: one.colour, width: one.name === "arriving" ? 1 : 1.5 },
      showlegend: one.legend && !lines.some((line) => line.name === one.name),
      hovertemplate: `%{y:.3~g} ${one.unit}${size * figure.stride > 1 ? ", up to %{customdata:.3~g}" : ""}`,
    });
  }
  for (const one of figure.points) {
    lines.push({
      x: one.x,
      y: one.mean,
      yaxis: one.yaxis,
      name: one.name,
      legendgroup: one.name,
      mode: "markers",
      marker: { color: one.colour, size: 5, opacity: 0.75 },
      cliponaxis: false,
      showlegend: !lines.some((line) => line.name === one.name),
      hovertemplate: `%{y:.3~g} ${one.unit} in a window`,
    });
  }
  return [...bands, ...lines];
}

function freshLayout(figure) {
  // On a touch screen a drag must scroll the page, until the reader picks a tool.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  return { ...structuredClone(figure.layout), dragmode };
}

async function drawTimeline(plot, figure) {
  const series = figure.series.map((s) => ({ ...s, mean: unpack(s.mean), low: unpack(s.low), high: unpack(s.high) }));
  const whole = [figure.start_ms, figure.start_ms + figure.periods * figure.period_ms];
  const show = (span, layout) => {
    const traces = timelineTraces(figure, series, span, plot.clientWidth);
    const hidden = new Set((plot.data ?? []).filter((t) => t.visible === "legendonly").map((t) => t.name));
    traces.forEach((trace) => (trace.visible = hidden.has(trace.name) ? "legendonly" : true));
    layout.xaxis = { ...layout.xaxis, autorange: false, range: span.map(timeText) };
    return Plotly.react(plot, traces, layout, CONFIG);
  };
  plot.reset = () => show(whole, freshLayout(figure));
  await plot.reset();
  plot.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) {
      show(plot.layout.xaxis.range.map(timeOf), plot.layout);
    }
  });
}

async function draw(element) {
  const figures = JSON.parse(element.querySelector("script").textContent);
  const plot = element.querySelector(".plot");
  const choice = element.querySelector("select");
  if (figures[0].series) {
    await drawTimeline(plot, figures[0]);
  } else {
    plot.reset = () => {
      const figure = figures[choice?.selectedIndex ?? 0];
      return Plotly.react(plot, structuredClone(figure.data), freshLayout(figure), CONFIG);
    };
    choice?.addEventListener("change", plot.reset);
    await plot.reset();
  }
  plot.on("plotly_doubleclick", plot.reset);
}

document.getElementById("save-terminals")?.addEventListener("click", () => {
  const text = JSON.parse(document.getElementById("terminals-csv").textContent);
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: "terminals.csv" }).click();
});

// Plots keep their size in print, so the page keeps its width and is scaled to the paper.
function rememberWidth() {
  const main = document.querySelector("main");
  main.style.setProperty("--screen-width", `${main.offsetWidth}px`);
  main.style.setProperty("--print-zoom", Math.min(PAPER_WIDTH_PX / main.offsetWidth, 1));
}
addEventListener("resize", rememberWidth);
rememberWidth();

(async () => {
  for (const element of document.querySelectorAll("figure")) {
    await draw(element);
  }
  document.body.dataset.drawn = "true";
})();
