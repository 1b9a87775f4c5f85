// Filling the page.

function countButtons(total) {
  const button = (verdict, count, label) => html("button",
    { class: verdict ?? "neutral", "data-verdict": verdict ?? undefined, disabled: !count, click: () => showRows({ verdict, cause: null }) },
    html("b", {}, whole(count)), label);
  return [button(null, total, "candidates"), ...Object.entries(DATA.counts).map(([verdict, count]) => button(verdict, count, verdict))];
}

function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

function summary() {
  const { counts, segments, cpu_seconds: seconds } = DATA;
  return [
    DATA.repeats && `the survivors are ${counted(counts.survived - DATA.repeats, "distinct source")}`,
    DATA.injections && `${counted(DATA.injections, "row")} reached a listed injection`,
    segments.length > 1 ? `${segments.length} segments, from ${segments[0]} to ${segments.at(-1)}` : `segment ${segments[0]}`,
    seconds < 3600 ? `${seconds.toFixed(1)} CPU s` : `${(seconds / 3600).toFixed(1)} core-hours`,
  ].filter(Boolean).join(" · ");
}

// A link to a sheet also works when its row is on another page.
function followLink() {
  const position = DATA.table.row.indexOf(Number(location.hash.match(/^#row-(\d+)$/)?.[1]));
  if (position < 0 || document.querySelector(location.hash)) return;
  document.getElementById("search").value = "";
  arrange({ verdict: null, cause: null, search: "", repeats: view.repeats || isRepeat(position) });
  turnTo(Math.floor(view.positions.indexOf(position) / view.size));
  document.querySelector(location.hash)?.scrollIntoView();
}

function fillPage() {
  const byId = (id) => document.getElementById(id);
  document.title = `${DATA.file}: follow-up report`;
  byId("file").append(DATA.file);
  byId("summary").append(summary());
  byId("counts").append(...countButtons(Object.values(DATA.counts).reduce((a, b) => a + b)));
  byId("notes").append(...DATA.notes.map((note) => html("p", { class: "note" }, note)));
  for (const [id, entries] of [["glossary", Object.entries(DATA.meanings)], ["survey", DATA.survey]]) {
    byId(id).firstChild.append(...entries.map(([name, text]) => html("tr", {}, html("th", {}, name), html("td", {}, text))));
  }
  document.querySelector("main").prepend(listSection(DATA.list));
  if (DATA.campaign) document.querySelector("main").prepend(campaignSection(DATA.campaign));
  byId("job").append(DATA.job);
  byId("origin").append(`Results of tdf_mpi ${DATA.version} in ${DATA.path}. Report made ${DATA.made}.`);
  byId("search").addEventListener("input", (event) => arrange({ search: event.target.value }));
  byId("size").addEventListener("change", (event) => arrange({ size: Number(event.target.value) }));
  document.querySelector("#candidates thead").append(tableHead());
  arrange({ size: Number(byId("size").value) });
  addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((details) => { details.open = true; }));
  addEventListener("hashchange", followLink);
  followLink();
}

fillPage();
