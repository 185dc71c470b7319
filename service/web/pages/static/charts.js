// Draws each figure.chart with Chart.js from what Plot.for_script gives, and reads its values out by pointer and keyboard.

const MUTED = "#566573";
const FONT = getComputedStyle(document.body).fontFamily;
const figures = document.querySelectorAll("figure.chart");

if (figures.length) {
  const library = import(new URL(document.querySelector("script[data-library]").dataset.library, document.baseURI));
  for (const figure of figures) {
    Promise.all([load(figure), library]).then(
      ([plot]) => draw(figure, plot),
      () => figure.append(element("p", { className: "placeholder" }, figure.dataset.failed)),
    );
  }
}

async function load(figure) {
  if (figure.dataset.plot) return JSON.parse(figure.dataset.plot);
  // An address that holds a password, as one typed for private reads may, cannot be fetched.
  const response = await fetch(new URL(figure.dataset.source, location.origin + location.pathname));
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function draw(figure, plot) {
  const canvas = element("canvas", { ariaHidden: "true" });
  const drawing = element("div", { className: "drawing", tabIndex: 0, role: "application" }, canvas);
  drawing.ariaLabel = `${figure.ariaLabel} ${figure.dataset.keys}`;
  const legend = plot.legend.map(entry => element("li", {}, swatch(entry), entry.label));
  figure.append(element("ul", { className: "legend" }, ...legend), drawing);
  const ticks = ({ width }) => plot.ticks[width > 800 ? "wide" : width > 440 ? "medium" : "narrow"];
  Chart.defaults.font = { ...Chart.defaults.font, family: FONT, size: 12 };
  const chart = new Chart(canvas, {
    type: "line",
    data: { datasets: plot.series.flatMap(datasets) },
    plugins: [{ id: "headings", afterDatasetsDraw: drawn => writeHeadings(drawn, plot) }],
    options: {
      animation: false,
      maintainAspectRatio: false,
      events: [],
      layout: { padding: { top: 26, right: 8 } },
      plugins: { legend: false, tooltip: false },
      scales: {
        x: { ...scale(-0.5, plot.names.length - 0.5, ticks), grid: { drawOnChartArea: false } },
        y: { ...scale(0, plot.top, () => plot.valueTicks), grid: { color: "#e6ebef" }, border: { display: false } },
      },
    },
  });
  addReadout(drawing, chart, plot);
  matchMedia("print").addEventListener("change", () => chart.resize());
}

function scale(min, max, ticksOf) {
  return {
    type: "linear",
    min,
    max,
    afterBuildTicks: axis => (axis.ticks = ticksOf(axis.chart).map(([value]) => ({ value }))),
    ticks: {
      autoSkip: false,
      maxRotation: 0,
      color: MUTED,
      callback(value, at) {
        return ticksOf(this.chart)[at][1].split("\n");
      },
    },
  };
}

function datasets(series) {
  const points = values => series.x.map((x, at) => ({ x, y: values[at] }));
  const line = { order: -series.layer, borderColor: series.colour, backgroundColor: series.colour, pointRadius: 0 };
  if (series.shape === "band") {
    const edge = { ...line, borderWidth: 0 };
    return [{ ...edge, data: points(series.l) }, { ...edge, data: points(series.y), fill: "-1" }];
  }
  if (series.shape === "bars") {
    const ends = series.x.flatMap((x, at) => [series.l[at], series.y[at], null].map(y => ({ x, y })));
    return [{ ...line, data: ends, borderWidth: series.width }];
  }
  return [{ ...line, data: points(series.y), borderWidth: series.width, borderDash: series.dash, pointRadius: series.marker }];
}

function swatch(look) {
  const canvas = element("canvas", { width: 48, height: 24, ariaHidden: "true" });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  pen.strokeStyle = look.colour.slice(0, 7);
  pen.lineWidth = ["band", "bars"].includes(look.shape) ? 10 : look.width;
  pen.setLineDash(look.dash);
  pen.stroke(new Path2D("M0 6H24"));
  return canvas;
}

function writeHeadings({ ctx: pen, chartArea: area, scales: { x, y } }, plot) {
  pen.save();
  Object.assign(pen, { font: `12px ${FONT}`, fillStyle: MUTED, strokeStyle: "#c3ccd4", textBaseline: "alphabetic" });
  pen.fillText(plot.unit, 0, area.top - 12);
  if (plot.forecastFrom !== null) {
    const edge = x.getPixelForValue(plot.forecastFrom - 0.5);
    pen.stroke(new Path2D(`M${edge} ${area.top}V${area.bottom}`));
    pen.fillText(`${plot.forecastLabel} →`, edge, area.top - 12);
  }
  pen.textAlign = "right";
  for (const series of plot.series.filter(one => one.tag)) {
    pen.fillText(series.tag, area.right, y.getPixelForValue(series.y.at(-1)) - 4);
  }
  pen.restore();
}

function addReadout(drawing, chart, plot) {
  const cursor = element("div", { className: "cursor", hidden: true });
  const readout = element("div", { className: "readout", role: "status" });
  drawing.append(cursor, readout);
  const last = plot.names.length - 1;
  let at = plot.forecastFrom ?? plot.readouts.findIndex(rows => rows.length);

  function show(position) {
    at = Math.min(Math.max(position, 0), last);
    const rows = plot.readouts[at].map(([label, value]) => element("div", {}, `${label} `, element("b", {}, value)));
    readout.replaceChildren(element("strong", {}, plot.names[at]), element("small", {}, plot.unit), ...rows);
    const [x, { top, height }] = [chart.scales.x.getPixelForValue(at), chart.chartArea];
    Object.assign(cursor.style, { left: `${x}px`, top: `${top}px`, height: `${height}px` });
    cursor.hidden = false;
    const left = x > chart.width / 2 ? x - 12 - readout.offsetWidth : x + 12;
    readout.style.left = `${Math.max(Math.min(left, chart.width - readout.offsetWidth), 0)}px`;
  }

  function hide() {
    cursor.hidden = true;
    readout.replaceChildren();
  }

  const point = event => show(Math.round(chart.scales.x.getValueForPixel(event.offsetX)));
  drawing.addEventListener("pointermove", point);
  drawing.addEventListener("pointerdown", point);
  drawing.addEventListener("pointerleave", event => event.pointerType === "mouse" && hide());
  drawing.addEventListener("focus", () => show(at));
  drawing.addEventListener("blur", hide);
  drawing.addEventListener("keydown", event => {
    const next = { ArrowLeft: at - 1, ArrowRight: at + 1, PageUp: at - 12, PageDown: at + 12, Home: 0, End: last };
    if (event.key === "Escape") hide();
    if (!(event.key in next) || event.altKey) return;
    event.preventDefault();
    show(next[event.key]);
  });
}
