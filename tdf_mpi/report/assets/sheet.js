// The sheet of a survived or vetoed candidate: its plots, its estimates and its tests.

const AMPLITUDES = { h0: "h0", cosi: "cos ι", psi: "ψ", phi0: "φ0" };
const ESTIMATES = { ...SYMBOLS, ...AMPLITUDES };
const byPrefix = (prefix) => Object.keys(DATA.units).filter((name) => name.startsWith(prefix));
const SIGNIFICANCE = ["two_f", "threshold", "noise_chance", "log10_bsgl", "rivals", "listed_two_f", ...byPrefix("two_f_"), "live_seconds", "uncovered_seconds"];
const FRESH = ["fresh_chance", "fresh_two_f"];
const PARTS = byPrefix("h0_").filter((name) => `sigma_${name}` in DATA.units);
const PHASES = ["fitted_phases", "band_phase", ...byPrefix("phase_")];
const PENALISED = byPrefix("penalised_"), SUBTRACTED = byPrefix("subtracted"), NEIGHBOUR = byPrefix("neighbour_");
const LISTED = [...Object.keys(SYMBOLS).map((name) => `listed_${name}`), "listed_ref_gps", "band", "origin", "repeats",
  ...Object.keys(DATA.units).filter((name) => name.startsWith("region_"))];
const ORBIT = /^listed_(asini|period|tp|ecc|argp)$/;
// By its key in the job: a test's name and its statistics' columns.
const TESTS = {
  growth: ["Growth", ["growth", "growth_p", "accumulation", "accumulation_p", "quiet_two_f"]],
  detectors: ["Detectors", ["agreement", "agreement_p"]],
  doppler_off: ["Doppler off", ["line_advantage", "line_frequency", "off_line_two_f"]],
  known_lines: ["Known lines", ["known_lines_share", "known_lines_two_f"]],
  echoes: ["Echoes", ["echo_two_f"]],
  background: ["Background", ["background"]],
};
const PLACED = new Set([
  "name", "verdict", "reason", "injection", "same_as", "source", "ref_gps", "ellipticity", "covariance", "unmeasured", "runs_p", "plugins", "test_plugin",
  ...[...Object.keys(ESTIMATES), ...PARTS].flatMap((name) => [name, `sigma_${name}`, `covariance_${name}`]),
  ...FRESH, ...SIGNIFICANCE, ...PHASES, ...PENALISED, ...SUBTRACTED, ...NEIGHBOUR, ...LISTED, ...Object.entries(TESTS).flatMap(([key, [, columns]]) => [`test_${key}`, ...columns]),
]);

function hasSheet(position) {
  return position < DATA.sheets.reason.length;
}

// A name, with its meaning as a hint, and a value with its unit.
function fact(name, text, label = name) {
  const unit = text === UNMEASURED || !DATA.units[name] ? "" : ` ${DATA.units[name]}`;
  return [html("th", { title: DATA.meanings[name] }, label), html("td", { "data-column": name }, text + unit)];
}

function plainFact(row, name) {
  const value = row[name] ?? null;
  if (name === "line_frequency") return fact(name, fixed(value, 5));
  const exact = value !== null && (typeof value === "string" || [...LISTED, "ref_gps"].includes(name));
  return fact(name, exact ? `${value}` : brief(value));
}

function factTable(title, facts) {
  return [html("h3", {}, title), html("table", {}, html("tbody", {}, facts.map((cells) => html("tr", {}, cells))))];
}

function measuredFacts(row, names) {
  return names.filter((name) => (row[name] ?? null) !== null).map((name) => plainFact(row, name));
}

// A parameter's symbol, with a mark if the data do not measure it.
function labelOf(row, name) {
  return ESTIMATES[name] + (row.unmeasured.split(" ").includes(name) ? " (prior, not measured)" : "");
}

function estimateTable(row) {
  const facts = [...parametersOf(row), ...Object.keys(AMPLITUDES)].map((name) => fact(name, withError(row[name], row[`sigma_${name}`]), labelOf(row, name)));
  const title = row.verdict === "survived" ? "Estimates, with 68% intervals" : "Estimates, if it were a source";
  return factTable(title, [...facts, plainFact(row, "ref_gps"), fact("ellipticity", brief(row.ellipticity), `ε at ${brief(row.distance || 1)} kpc`)]);
}

function partTable(row) {
  const facts = PARTS.filter((name) => name in row).map((name) => fact(name, withError(row[name], row[`sigma_${name}`]), name.slice(3).toUpperCase()));
  return facts.length ? factTable("h0 in each detector and run", [...facts, ...measuredFacts(row, ["runs_p"])]) : null;
}

// The rows of one test or plug-in: its title and its state, beside its facts.
function testGroup(key, title, state, facts) {
  const rowspan = facts.length || 1, kind = ["passed", "failed"].includes(state) ? state : "neutral";
  const heads = [html("th", { rowspan, class: "test" }, title), html("td", { rowspan }, tag(state || "unknown", kind))];
  return html("tbody", { "data-test": key }, html("tr", {}, heads, facts[0] ?? []), facts.slice(1).map((cells) => html("tr", {}, cells)));
}

function pluginTable(row) {
  const groups = Object.entries(JSON.parse(row.plugins || "{}")).map(([name, { state, ...numbers }]) =>
    testGroup(name, name, state, Object.entries(numbers).map(([key, value]) => [html("th", {}, key), html("td", {}, brief(value))])));
  const note = row.model === "plugin" && html("p", { class: "note" }, "The plots that need the data show the steady star, without the chosen model's envelope.");
  return groups.length ? [html("h3", {}, "Plug-ins"), html("table", {}, groups), note] : null;
}

function testTable(row) {
  const groups = Object.entries(TESTS).map(([key, [title, columns]]) => {
    const settings = Object.entries(DATA.tests[key] ?? {}).filter(([name, value]) => name !== "enabled" && value !== null)
      .map(([name, value]) => html("small", { title: `the job's followup.tests.${key}.${name}` }, `${name} ${value < 0.01 ? value.toExponential() : value}`));
    return testGroup(key, [title, ...settings], row[`test_${key}`], measuredFacts(row, columns));
  });
  return [html("h3", {}, "Tests"), html("table", {}, groups)];
}

// Each hypothesis that was tried, the best first.
function hypothesisTable(row) {
  const tried = PENALISED.filter((name) => name in row).sort((one, other) => row[other] - row[one]);
  const facts = tried.map((name) => fact(name, row[name] > 0 ? fixed(row[name], 1) : "no fit", name.replace("penalised_", "").replace("_", " ")));
  return tried.length ? factTable("Hypotheses: 2F less the trials penalty", facts) : null;
}

// The columns of another source, without the parameters that it lacks.
function otherTable(title, row, names) {
  const facts = names.filter((name) => row[name]).map((name) => fact(name, `${row[name]}`));
  return facts.length ? factTable(title, facts) : null;
}

// The parameters that the row's source has, with those that every source has first.
function parametersOf(row) {
  return [...DATA.always, ...Object.keys(SYMBOLS).filter((name) => !DATA.always.includes(name) && row[name])];
}

function correlationTable(row) {
  const count = DATA.always.length, names = parametersOf(row).filter((name) => row[`sigma_${name}`] > 0);
  const covariance = (one, other) => {
    const i = DATA.always.indexOf(one), j = DATA.always.indexOf(other);
    return i < 0 ? row[`covariance_${one}`][j] : row.covariance[count * i + j];
  };
  const cell = (one, other) => html("td", { class: "number" }, fixed(covariance(one, other) / row[`sigma_${one}`] / row[`sigma_${other}`], 3));
  const before = (i) => names.slice(0, i).filter((name) => DATA.always.includes(name));
  const head = [html("td"), ...before(names.length - 1).map((name) => html("th", { class: "number" }, SYMBOLS[name]))];
  const rows = names.map((one, i) => [html("th", { scope: "row" }, SYMBOLS[one]), ...before(i).map((other) => cell(one, other))]);
  return names.length < 2 ? null : factTable("Correlations", [head, ...rows.slice(1)]);
}

function plotPanels(row) {
  const plots = DATA.plots[row.row], panels = (kind, ...figures) => html("div", { class: `panels ${kind}` }, ...figures);
  const growth = growthPlot(row.growth_curve), segments = segmentPlot(row.segment_two_f);
  if (plots) {
    return [panels("cuts", growth, cumulativePlot(plots), residualPlot(plots, row.model), segments), panels("cuts", cutPlots(plots, row.threshold)), panels("", spectrogramPlots(plots)), shadeKey(plots)];
  }
  const cause = DATA.missing[row.row] ?? DATA.missing.others;
  return [panels("", growth, segments, html("div", {}, html("p", { class: "note" }, `Cumulative 2F, phase residuals, cuts and spectrograms are left out: ${cause}.`)))];
}

// The strongest statement that a row can make, if its job has data that the search did not use.
function freshLine(row) {
  if ((row.fresh_chance ?? null) === null) return null;
  const chance = row.fresh_chance > 0 ? `of ${row.fresh_chance.toExponential(1)}` : "below 1e-300";
  return html("p", { "data-column": "fresh_chance" }, html("strong", {},
    `The data that the search did not use have 2F = ${fixed(row.fresh_two_f, 1)} where the others predict the source. Noise gives as much with a chance ${chance}.`));
}

function sheet(position) {
  const row = Object.fromEntries(Object.entries({ ...DATA.table, ...DATA.sheets }).map(([name, column]) => [name, column[position]]));
  Object.assign(row, row.sparse);
  const others = Object.keys(DATA.units).filter((name) => !PLACED.has(name));
  return html("section", { class: `sheet ${row.verdict}`, id: `row-${row.row}` },
    html("header", {}, html("h2", {}, row.name), tag(row.verdict),
      html("span", { class: "quiet" }, `row ${row.row} · ${fixed(row.f0, 6)} Hz · 2F = ${fixed(row.two_f, 1)}`),
      html("a", { href: "#" }, "Back to the table")),
    freshLine(row),
    row.remark ? html("p", { class: "reason" }, row.remark) : null,
    plotPanels(row),
    DATA.backgrounds[row.row] ? html("div", { class: "panels background", style: "max-width: 560px" }, backgroundPlot(DATA.backgrounds[row.row])) : null,
    DATA.corners[row.row] ? cornerPlot(DATA.corners[row.row], row) : null,
    html("div", { class: "facts" },
      html("div", {}, estimateTable(row), partTable(row), correlationTable(row), factTable("Other", measuredFacts(row, others))),
      html("div", {}, testTable(row), pluginTable(row), hypothesisTable(row),
        otherTable("Taken out of the data first", row, SUBTRACTED), otherTable("The loudest other source", row, NEIGHBOUR)),
      html("div", {}, factTable("Significance", measuredFacts(row, SIGNIFICANCE)),
        row.fitted_phases ? factTable("Fitted phases", measuredFacts(row, PHASES)) : null,
        factTable("As listed", measuredFacts(row, LISTED.filter((name) => row.listed_asini || !ORBIT.test(name)))))));
}
