// The plots of one candidate. Each function returns figures.

const COLOURS = { H1: "#d55e00", L1: "#0072b2", V1: "#9b59b6", H2: "#e69f00", G1: "#009e73", K1: "#56b4e9", all: INK };
const TRACK = "#0a7cff", KNOWN_LINE = "#e3262f", GUIDE = "#7d8794";
const SYMBOLS = DATA.symbols;
const DAY = 86400;
const RAIL = 5; // pixels from the track, which a line right on it would hide

function fromZero(values) {
  return [0, 1.08 * Math.max(1, ...values)];
}

function growthPlot([coherence, measured, expected, listed]) {
  if (!coherence.length) return html("p", { class: "note" }, "No stages were recorded.");
  const days = coherence.map((seconds) => seconds / DAY);
  const values = [...measured, ...expected].filter((snr) => snr > 0);
  const floor = Math.min(...values, 1e9) / 1.5;
  const chart = new Chart("SNR against coherence time",
    { label: "coherence time (days)", range: [Math.min(...days) / 1.3, Math.max(...days) * 1.3], log: true },
    { label: "SNR", range: [floor, Math.max(...values, 1e-3) * 1.5].sort((a, b) => a - b), log: true });
  chart.line(days, expected, GUIDE, { dashed: true });
  chart.line(days, measured, INK);
  chart.dots(days, measured, INK);
  if (listed.some((snr) => snr !== null)) {
    const shown = listed.map((snr) => Math.max(snr, floor));
    chart.line(days, shown, TRACK);
    chart.dots(days, shown, TRACK, 2);
    chart.key("listed point", `2px solid ${TRACK}`);
  }
  chart.key("best peak", `2px solid ${INK}`);
  chart.key("steady source", `2px dashed ${GUIDE}`);
  return chart.figure;
}

// The share of the off-source trials that reach each 2F, the fit to their tail, and the source.
function backgroundPlot({ off_source: levels, trials, curve: [xs, chances], penalised_two_f: own, chance, selected }) {
  const log = (value) => Math.log10(Math.max(value, 1e-300));
  const chart = new Chart(`Background: a chance of ${chance > 0 ? chance.toExponential(1) : "under 1e-300"}`,
    { label: "2F, less the model's penalty", range: [Math.min(xs[0], own) / 1.1, xs.at(-1)], log: true },
    { label: "log10 of the chance", range: [Math.max(log(chances.at(-1)), -30), 0.2] });
  chart.line(xs, chances.map(log), GUIDE, { dashed: true });
  chart.dots(levels, levels.map((_, i) => log((i + 1) / (trials + 1))), INK, 1.5);
  chart.line([own, own], [-31, 1], TRACK);
  chart.key(`${whole(trials)} trials${selected ? " in selected noise" : ""}`, `3px dotted ${INK}`);
  chart.key("fit", `2px dashed ${GUIDE}`);
  chart.key("source", `2px solid ${TRACK}`);
  return chart.figure;
}

function timeAxis(plots) {
  return { label: `days since GPS ${Math.round(plots.start_gps)}`, range: [0, plots.waterfall.span] };
}

function cumulativePlot(plots) {
  const { days, curves } = plots.cumulative;
  const values = Object.values(curves).flatMap(({ measured, expected }) => [...measured, ...expected]);
  const chart = new Chart("Cumulative 2F", timeAxis(plots), { label: "2F", range: fromZero(values) });
  for (const [name, { measured, expected }] of Object.entries(curves)) {
    chart.line(days, expected, COLOURS[name], { dashed: true });
    chart.line(days, measured, COLOURS[name]);
    chart.key(name, `2px solid ${COLOURS[name]}`);
  }
  chart.key("steady source", `2px dashed ${GUIDE}`);
  return chart.figure;
}

function residualPlot(plots, model) {
  const { days, model: fitted, measured } = plots.residuals;
  const low = Math.min(-0.5, ...measured), high = Math.max(0.5, ...measured), margin = 0.05 * (high - low);
  const chart = new Chart("Phase residuals", timeAxis(plots), { label: "cycles ahead of a steady source", range: [low - margin, high + margin] });
  chart.line(days, fitted, TRACK);
  chart.dots(days, measured, INK, 2);
  chart.key(`fitted model: ${model}`, `2px solid ${TRACK}`);
  return chart.figure;
}

function segmentPlot(values) {
  if (!values.length) return html("p", { class: "note" }, "The segments' 2F were not recorded.");
  const range = [DATA.segments[0] - 1, DATA.segments.at(-1) + 1];
  const chart = new Chart("2F of each segment", { label: "segment", range, leastStep: 1 }, { label: "2F", range: fromZero(values) });
  chart.line(range, [4, 4], GUIDE, { dashed: true });
  chart.dots(DATA.segments, values, INK, 2.4);
  chart.key("mean of noise", `2px dashed ${GUIDE}`);
  return chart.figure;
}

function cutPlots(plots, threshold) {
  const range = fromZero(Object.values(plots.cuts).flatMap((cut) => cut.two_f));
  return Object.entries(plots.cuts).map(([name, { reach, two_f }]) => {
    const power = Math.floor(Math.log10(reach / 2)), edge = reach / 10 ** power;
    const [symbol, unit] = DATA.cut_axes[name];
    const chart = new Chart(`Cut through the peak in ${symbol}`,
      { label: `offset (${`1e${power} ${unit}`.trim()})`, range: [-edge, edge] },
      { label: "2F", range }, { width: 280, height: 150 });
    chart.line([-edge, edge], [threshold, threshold], GUIDE, { dashed: true });
    chart.line(two_f.map((_, i) => edge * ((2 * i) / (two_f.length - 1) - 1)), two_f, INK);
    chart.key("threshold", `2px dashed ${GUIDE}`);
    return chart.figure;
  });
}

function spectrogramPlots(plots) {
  const { range, days, track, swing, panels } = plots.waterfall;
  const count = Object.keys(panels).length;
  return Object.entries(panels).map(([name, { image, lines }]) => {
    const chart = new Chart(`Track over the spectrogram of ${name}`, timeAxis(plots),
      { label: "frequency at the detector (Hz)", range }, { width: 1180 / count - 10, height: 230 });
    chart.image(image);
    for (const [low, high] of lines) {
      chart.band(low, high, { class: "known-line", fill: KNOWN_LINE, "fill-opacity": 0.12, stroke: KNOWN_LINE, "stroke-width": 0.8, "stroke-dasharray": "5 4" });
    }
    for (const lift of [-RAIL, RAIL]) {
      const edge = swing ? track.map((hertz, i) => hertz - Math.sign(lift) * swing[i]) : track;
      chart.line(days, edge, TRACK, { lift, thickness: 1.1 });
    }
    chart.key(swing ? "the track's range in an orbit" : "track", `4px double ${TRACK}`);
    if (lines.length) chart.key("known line", `2px dashed ${KNOWN_LINE}`);
    return chart.figure;
  });
}

function shadeKey(plots) {
  const swatch = (label, colour) => html("span", {}, html("i", { style: `background: ${colour}` }), label);
  return html("p", { class: "legend shades" }, "Power above the noise, in standard deviations:",
    plots.waterfall.marks.map(([sigmas, darkness]) => swatch(`${sigmas}`, `hsl(0 0% ${100 * (1 - darkness)}%)`)),
    swatch("no data", `rgb(${plots.waterfall.no_data})`));
}
