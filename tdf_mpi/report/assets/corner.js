// A row's posterior samples: each parameter's histogram, and each pair's scatter.

const CELL = 100, GAP = 10; // a panel's side, in the units of the samples' places

function histogramPath(bars) {
  const width = CELL / bars.length, most = Math.max(...bars);
  return `M0 ${CELL}${bars.map((count) => `V${(CELL * (1 - (0.92 * count) / most)).toFixed(1)}h${width}`).join("")}V${CELL}`;
}

function cornerPlot({ axes, converged }, row) {
  const names = Object.keys(axes), step = CELL + GAP, size = names.length * step, left = 24;
  const panels = names.flatMap((down, j) => names.slice(0, j + 1).map((across, i) => {
    const { dots, bars, median, error, ends } = axes[across];
    const marks = i === j
      ? [svg("path", { d: histogramPath(bars), fill: TRACK, "fill-opacity": 0.25, stroke: TRACK }),
        svg("text", { x: CELL + 5, y: 12 }, `${labelOf(row, across)} = ${withError(median, error)} ${DATA.units[across]}`)]
      : [svg("path", { d: dots.map((x, k) => `M${x} ${CELL - axes[down].dots[k]}h0`).join(""),
        stroke: INK, "stroke-opacity": 0.55, "stroke-width": 1.6, "stroke-linecap": "round" })];
    if (!i && j) marks.push(svg("text", { transform: `translate(-8 ${CELL / 2}) rotate(-90)`, "text-anchor": "middle" }, ESTIMATES[down]));
    if (j === names.length - 1) {
      marks.push(svg("text", { y: CELL + 12, "font-size": 9 }, ends[0].toExponential(1)),
        svg("text", { x: CELL, y: CELL + 12, "font-size": 9, "text-anchor": "end" }, `+${ends[1].toExponential(1)}`),
        svg("text", { x: CELL / 2, y: CELL + 27, "text-anchor": "middle" }, ESTIMATES[across]));
    }
    return svg("g", { transform: `translate(${left + i * step} ${2 + j * step})` },
      svg("rect", { width: CELL, height: CELL, fill: "none", stroke: "#9aa5b2" }), marks);
  }));
  return html("figure", { class: "corner" },
    html("figcaption", {}, "Posterior samples", html("span", { class: "legend" }, "medians and 68% intervals; the axes' ends are offsets from the median")),
    converged ? null : html("p", { class: "note" }, "The sampler has not converged; do not trust these samples."),
    svg("svg", { viewBox: `0 0 ${left + size + 170} ${size + 25}`, role: "img", "aria-label": "Posterior samples" }, panels));
}
