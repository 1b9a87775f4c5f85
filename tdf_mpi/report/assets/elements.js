// Making elements and writing numbers. Text is only ever added as text nodes, never as markup.

const DATA = JSON.parse(document.getElementById("data").textContent);
const UNMEASURED = "–";

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined || value === false) continue;
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child !== null && child !== false));
  return element;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function tag(text, kind = text) {
  return html("span", { class: `tag ${kind}` }, text);
}

function whole(count) {
  return count.toLocaleString("en-US");
}

function fixed(value, decimals) {
  return value === null ? UNMEASURED : value.toFixed(decimals);
}

function exponential(value, decimals) {
  return value === null ? UNMEASURED : value.toExponential(decimals);
}

// Three digits or more, with an exponent only for the very small and the very large.
function brief(value) {
  if (value === null) return UNMEASURED;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e10)) return value.toExponential(2);
  return size >= 100 ? value.toFixed(1) : Number.isInteger(value) ? `${value}` : value.toPrecision(3);
}

// "value ± error", down to the error's second digit, and with one exponent for both.
function withError(value, error) {
  if (value === null || !(error > 0)) return value === null ? UNMEASURED : `${value}`;
  const size = Math.max(Math.abs(value), error);
  const power = size < 1e-4 ? Math.floor(Math.log10(size)) : 0;
  const decimals = Math.min(Math.max(power + 1 - Math.floor(Math.log10(error)), 0), 15);
  const text = [value, error].map((x) => (x / 10 ** power).toFixed(decimals)).join(" ± ");
  return power ? `(${text})e${power}` : text;
}
