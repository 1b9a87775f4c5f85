// The whole list: its causes, what was left after each step, and its two plots.

const VERDICT_MARKS = { dismissed: ["#8794a6", 4], vetoed: ["#d9820b", 5], survived: ["#14703c", 5] };
const INJECTION = "#7b3fb8";
const SHADES = 6;  // of the rows' density
const LINKED = 300;  // survivors whose marks lead to their sheets
const CAUSES_OPEN = 20;  // the others are folded away
const OBLIQUITY = 0.40909;  // rad, of the ecliptic

function funnelTable(funnel) {
  const most = Math.log1p(funnel[0].left) || 1;
  const cell = (count) => html("td", { class: "number" }, count === null ? "" : whole(count));
  const rows = funnel.map(({ step, lost, left }) => html("tr", { class: lost === 0 && "quiet" },
    html("td", {}, step), cell(lost), cell(left),
    html("td", { class: "bar" }, html("i", { style: `width: ${(100 * Math.log1p(left) / most).toFixed(1)}%` }))));
  return html("div", {}, html("h3", {}, "What was left after each step"), html("table", { id: "funnel" },
    html("thead", {}, html("tr", {}, html("th", {}, "Step"), html("th", { class: "number" }, "Lost"),
      html("th", { class: "number" }, "Left"), html("th", { class: "quiet" }, "on a log scale"))),
    html("tbody", {}, rows)));
}

// Each verdict's filled cells as dots, in a few paths. In a long list, fuller cells are darker.
function drawCells(chart, { shape: [across, up], cells }) {
  const { x, y, width, height } = chart.frame;
  for (const [verdict, [colour, size]] of Object.entries(VERDICT_MARKS)) {
    const [places, counts] = cells[verdict];
    const crowded = places.length > 2000;
    const most = crowded ? counts.reduce((a, b) => Math.max(a, b), 1) : 1;
    const paths = Array.from({ length: SHADES }, () => []);
    places.forEach((place, i) => {
      const left = x + (Math.floor(place / up) + 0.5) * width / across, top = y + height - (place % up + 0.5) * height / up;
      const shade = most > 1 ? Math.round((SHADES - 1) * Math.log(counts[i]) / Math.log(most)) : SHADES - 1;
      paths[shade].push(`M${left.toFixed(1)} ${top.toFixed(1)}h0`);
    });
    paths.forEach((path, shade) => path.length && chart.marks.append(svg("path", {
      d: path.join(""), class: `cells ${verdict}`, stroke: colour, "stroke-width": crowded ? 3.2 : size + 0.5,
      "stroke-linecap": crowded && verdict === "dismissed" ? "square" : "round", opacity: (shade + 3) / (SHADES + 2),
    })));
    if (places.length) chart.key(most > 1 ? `${verdict}, up to ${whole(most)} a cell` : verdict, `6px dotted ${colour}`);
  }
}

function linkSurvivors(chart, across, up) {
  const { table } = DATA;
  for (let i = 0; i < LINKED && table.verdict[i] === "survived"; i++) {
    if (table[across][i] === null || table[up][i] === null) continue;
    chart.marks.append(svg("a", { href: `#row-${table.row[i]}`, tabindex: -1 }, svg("title", {}, `row ${table.row[i]}: ${table.name[i]}`),
      svg("circle", { cx: chart.x(table[across][i]), cy: chart.y(table[up][i]), r: 4.2, fill: VERDICT_MARKS.survived[0], stroke: "white" })));
  }
}

function spectrumPlot({ f0, two_f, spectrum, thresholds, lines }, injections) {
  const chart = new Chart("2F against frequency", { label: "f0 (Hz)", range: f0 },
    { label: "2F", range: two_f, log: true }, { width: 1200, height: 270 });
  const { x, y, width, height } = chart.frame;
  drawCells(chart, spectrum);
  const known = thresholds.filter((value) => value !== null);
  if (known.length) {
    const middles = thresholds.map((_, i) => f0[0] + (i + 0.5) * (f0[1] - f0[0]) / thresholds.length);
    chart.line([f0[0], ...middles, f0[1]], [known[0], ...thresholds, known.at(-1)], INK, { dashed: true });
    chart.key("lowest threshold", `2px dashed ${INK}`);
  }
  const step = width / spectrum.shape[0], detectors = Object.keys(lines).filter((name) => lines[name].length);
  detectors.forEach((name, k) => chart.marks.append(svg("path", {
    d: lines[name].map((cell) => `M${(x + (cell + 0.5) * step).toFixed(1)} ${y + height - 9 * k}v-8`).join(""),
    class: "line-ticks", stroke: KNOWN_LINE, "stroke-width": 2,
  })));
  if (detectors.length) chart.key(`known lines of ${detectors.join(", and above them of ")}`, `4px solid ${KNOWN_LINE}`);
  markInjections(chart, injections.filter((one) => one.f0 > f0[0] && one.f0 < f0[1]), (one) => `M${chart.x(one.f0)} ${y}v${height}`);
  linkSurvivors(chart, "f0", "two_f");
  return chart.figure;
}

function skyPlot({ sky }, injections) {
  const chart = new Chart("The sky", { label: "α (rad)", range: [0, 2 * Math.PI] },
    { label: "δ (rad)", range: [-Math.PI / 2, Math.PI / 2] }, { width: 500, height: 260 });
  drawCells(chart, sky);
  const alphas = Array.from({ length: 61 }, (_, i) => i * Math.PI / 30);
  chart.line(alphas, alphas.map((alpha) => Math.atan(Math.tan(OBLIQUITY) * Math.sin(alpha))), INK, { dashed: true });
  chart.key("ecliptic", `2px dashed ${INK}`);
  markInjections(chart, injections, (one) => `M${chart.x(one.alpha) - 8} ${chart.y(one.delta)}h16m-8 -8v16`);
  linkSurvivors(chart, "alpha", "delta");
  return chart.figure;
}

function markInjections(chart, injections, shapeOf) {
  chart.marks.append(...injections.map((one) => svg("path", { d: shapeOf(one), class: "injection", stroke: INJECTION, "stroke-width": 1.2 }, svg("title", {}, one.name))));
  if (injections.length) chart.key("listed injections", `2px solid ${INJECTION}`);
}

function causeRow({ text, name, verdict, count, two_f, remark, row }) {
  const open = () => showRows({ verdict: null, cause: row });
  return html("tr", {},
    html("td", {}, text), html("td", {}, tag(verdict)),
    html("td", { class: "name" }, html("a", { href: `#row-${row}`, title: `row ${row}` }, name)),
    html("td", { class: "number" }, html("button", { click: open, title: "Show its rows in the table" }, counted(count, "row"))),
    html("td", { class: "number" }, fixed(two_f, 1)), html("td", { class: "remark" }, remark));
}

function causesTable({ causes, weaker_causes: weaker }) {
  const titles = [["Cause"], ["Verdict"], ["Its row"], ["Explains", "number"], ["2F", "number"], ["Reason"]];
  const body = html("tbody", {}, causes.slice(0, CAUSES_OPEN).map(causeRow));
  const unfold = (event) => { body.append(...causes.slice(CAUSES_OPEN).map(causeRow)); event.target.remove(); };
  return html("div", { id: "causes" }, html("h3", {}, "What is in the data"),
    html("table", {}, html("thead", {}, html("tr", {}, titles.map(([title, kind]) => html("th", { class: kind }, title)))), body),
    causes.length > CAUSES_OPEN && html("button", { click: unfold }, `Show ${whole(causes.length - CAUSES_OPEN)} more`),
    weaker > 0 && html("p", { class: "quiet" }, `This table leaves out ${counted(weaker, "further cause")}.`));
}

function saveLinks({ lines, latex, latex_with_vetoed, unlisted, limits }) {
  const stem = DATA.file.replace(/\.[^.]*$/, "");
  const link = (text, download, label) => html("a", { href: `data:text/plain;charset=utf-8,${encodeURIComponent(text)}`, download }, label);
  return html("p", { id: "saves" },
    DATA.campaign?.bands.length > 0 && link(limits, `${stem}.limits.csv`, "Save the limits as CSV"),
    unlisted > 0 && link(lines, `${stem}.lines.csv`, `Save the ${counted(unlisted, "unlisted line")} as a list of lines`),
    DATA.counts.survived > 0 && link(latex, `${stem}.tex`, "Save the survivors as a LaTeX table"),
    DATA.counts.vetoed > 0 && latex_with_vetoed && link(latex_with_vetoed, `${stem}.causes.tex`, "Save all causes as a LaTeX table"));
}

function listSection(list) {
  const hasPoints = Object.values(list.maps.sky.cells).some(([places]) => places.length);
  return html("section", { id: "list" },
    list.causes.length > 0 && causesTable(list),
    html("div", { class: "panels", style: "--least: 420px" }, funnelTable(list.funnel), hasPoints && skyPlot(list.maps, list.injections)),
    hasPoints && spectrumPlot(list.maps, list.injections),
    saveLinks(list));
}
