// A campaign's result: its sentence, its curve and its tables.

function recoveryPlot({ curve, strength }) {
  const power = strength === "h0" ? Math.floor(Math.log10(curve[0][0])) : 0;
  const xs = curve.map(([value]) => value / 10 ** power);
  const chart = new Chart(`Recovery against ${strength}`,
    { label: power ? `${strength} (1e${power})` : strength, range: [xs[0] / 1.3, xs.at(-1) * 1.3], log: true },
    { label: "share recovered", range: [-0.03, 1.03] });
  curve.forEach(([, , least, most], i) => chart.line([xs[i], xs[i]], [least, most], GUIDE));
  chart.dots(xs, curve.map(([, share]) => share), INK);
  chart.key("68% interval", `2px solid ${GUIDE}`);
  return chart.figure;
}

// Each band's limits as steps. A band is [f_low, f_high, h0_90, h0_95, why it is excluded].
function limitsPlot(bands) {
  const limited = bands.filter((band) => !band[4]), values = limited.flatMap((band) => [band[2] ?? band[3], band[3]]);
  const power = Math.floor(Math.log10(values.reduce((a, b) => Math.min(a, b), 1)));
  const [least, most] = [Math.min, Math.max].map((end) => values.reduce((a, b) => end(a, b), values[0] ?? 1) / 10 ** power);
  const margin = 0.02 * (bands.at(-1)[1] - bands[0][0]);
  const chart = new Chart("Upper limits against frequency", { label: "frequency (Hz)", range: [bands[0][0] - margin, bands.at(-1)[1] + margin] },
    { label: `h0 (1e${power})`, range: [least / 2, most * 2], log: true }, { width: 1200, height: 270 });
  for (const [low, high, , , why] of bands.filter((band) => band[4])) {
    const place = { ...chart.frame, x: chart.x(low), width: Math.max(chart.x(high) - chart.x(low), 1) };
    chart.marks.append(svg("rect", { ...place, class: "excluded", fill: KNOWN_LINE, opacity: 0.2 }, svg("title", {}, why)));
  }
  for (const [column, label, colour] of [[2, "90%", GUIDE], [3, "95%", INK]]) {
    const steps = limited.filter((band) => band[column]).map((band) => `M${chart.x(band[0])} ${chart.y(band[column] / 10 ** power)}H${chart.x(band[1])}`);
    chart.marks.append(svg("path", { d: steps.join(""), class: "limits", stroke: colour, "stroke-width": 2, "stroke-linecap": "round" }));
    chart.key(label, `2px solid ${colour}`);
  }
  if (limited.length < bands.length) chart.key("excluded", `8px solid ${KNOWN_LINE}33`);
  return chart.figure;
}

function campaignSection(campaign) {
  const tables = campaign.sections.map(({ title, rows: [header, ...rows], remark }) => html("div", { class: "scrolls" },
    factTable(title, [header.map((cell) => html("th", {}, cell)), ...rows.map((row) => row.map((cell) => html("td", {}, cell.replace("+-", "±"))))]),
    html("p", { class: "quiet" }, remark)));
  return html("section", { class: "sheet", id: "campaign" },
    html("header", {}, html("h2", {}, "Campaign")),
    html("p", { class: "reason" }, campaign.sentence.replaceAll("+-", "±")),
    campaign.bands.length > 0 && limitsPlot(campaign.bands),
    html("div", { class: "panels", style: "--least: 480px" }, campaign.curve.length ? recoveryPlot(campaign) : null, tables));
}
