// The table of all candidates. Only one page of it, and that page's sheets, exist as elements.

const COLUMNS = [
  ["row", "Row", String],
  ["name", "Name"],
  ["verdict", "Verdict"],
  ["fresh_chance", "Fresh chance", (value) => exponential(value, 1)],
  ["f0", "f0 (Hz)", (value) => fixed(value, 7)],
  ["f1", "f1 (Hz/s)", (value) => exponential(value, 3)],
  ["alpha", "α (rad)", (value) => fixed(value, 4)],
  ["delta", "δ (rad)", (value) => fixed(value, 4)],
  ["two_f", "2F", (value) => fixed(value, 1)],
  ["threshold", "Threshold", (value) => fixed(value, 1)],
  ["h0", "h0", (value) => exponential(value, 2)],
  ["remark", "Reason"],
].filter(([column]) => column !== "fresh_chance" || DATA.table[column].some((value) => value !== null));
const LARGEST_FIRST = ["two_f", "h0"];
const VERDICTS = Object.keys(DATA.counts);
const view = { verdict: null, cause: null, repeats: false, search: "", column: "verdict", descending: false, size: 20, page: 0, positions: [] };

// The comparison of two positions in DATA.table. What was not measured comes last, either way.
function comparison() {
  const values = DATA.table[view.column], sign = view.descending ? -1 : 1;
  let compare = (a, b) => a - b;
  if (view.column === "verdict") compare = (a, b) => VERDICTS.indexOf(a) - VERDICTS.indexOf(b);
  else if (typeof values[0] === "string") compare = new Intl.Collator("en", { numeric: true }).compare;
  return (i, j) => {
    const a = values[i], b = values[j];
    return a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b);
  };
}

// Whether another row stands for this one's cause.
function isRepeat(position) {
  const { cause, row } = DATA.table;
  return cause[position] >= 0 && cause[position] !== row[position];
}

function whatIsShown() {
  if (view.cause !== null) return `only ${DATA.list.causes.find((cause) => cause.row === view.cause).text}`;
  const hidden = view.repeats || view.search.trim() ? 0 : DATA.table.row.filter((_, i) => isRepeat(i)).length;
  return hidden ? `without ${counted(hidden, "further row")} of the causes above` : "";
}

// Change which rows are shown, or their order.
function arrange(change) {
  Object.assign(view, change);
  const { name, verdict, remark } = DATA.table, search = view.search.trim().toLowerCase();
  view.positions = [...name.keys()]
    .filter((i) => !view.verdict || verdict[i] === view.verdict)
    .filter((i) => view.cause === null || DATA.table.cause[i] === view.cause)
    .filter((i) => view.repeats || search || !isRepeat(i))
    .filter((i) => !search || `${name[i]}\n${remark[i]}`.toLowerCase().includes(search))
    .sort(comparison());
  for (const head of document.querySelectorAll("#candidates th")) {
    head.ariaSort = head.dataset.column !== view.column ? null : view.descending ? "descending" : "ascending";
  }
  for (const button of document.querySelectorAll("#counts button")) {
    button.ariaPressed = (button.dataset.verdict ?? null) === view.verdict;
  }
  document.getElementById("cause").textContent = whatIsShown();
  turnTo(0);
}

function showRows(change) {
  arrange({ repeats: true, ...change });
  document.getElementById("rows").scrollIntoView();
}

function turnTo(page) {
  view.page = page;
  const shown = view.positions.slice(page * view.size, (page + 1) * view.size);
  document.querySelector("#candidates tbody").replaceChildren(...shown.map(tableRow));
  document.getElementById("sheets").replaceChildren(...shown.filter(hasSheet).map(sheet));
  for (const element of document.querySelectorAll(".pager")) element.replaceChildren(...pager(shown.length));
  document.getElementById("below").style.display = view.positions.length > view.size ? "" : "none";
}

function pager(shown) {
  const total = view.positions.length, first = view.page * view.size, last = Math.ceil(total / view.size) - 1;
  const button = (label, page) => html("button", {
    disabled: page === view.page || page < 0 || page > last,
    click: () => { turnTo(page); document.getElementById("rows").scrollIntoView(); },
  }, label);
  const place = html("span", { class: "quiet" }, total ? `${whole(first + 1)}–${whole(first + shown)} of ${whole(total)}` : "no rows");
  if (last < 1) return [place];
  return [place, button("First", 0), button("Previous", view.page - 1), button("Next", view.page + 1), button("Last", last)];
}

function tableHead() {
  return html("tr", {}, COLUMNS.map(([column, title, format]) => {
    const click = () => arrange({ column, descending: column === view.column ? !view.descending : LARGEST_FIRST.includes(column) });
    return html("th", { class: format && "number", "data-column": column }, html("button", { click, title: DATA.meanings[column] }, title));
  }));
}

function tableRow(position) {
  return html("tr", {}, COLUMNS.map(([column, , format]) => {
    const value = DATA.table[column][position];
    if (format) return html("td", { class: `number ${column}` }, format(value));
    if (column !== "name") return html("td", { class: column }, column === "verdict" ? tag(value) : value);
    const name = hasSheet(position) ? html("a", { href: `#row-${DATA.table.row[position]}` }, value) : html("span", {}, value);
    return html("td", { class: column }, name);
  }));
}
