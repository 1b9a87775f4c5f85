// One pair of axes in SVG, and the marks that can be drawn in it.

const INK = "#1c2430";
let charts = 0;

// Round numbers within a range, and their labels.
function linearTicks({ range: [low, high], leastStep = 0 }, wanted) {
  const rough = Math.max((high - low) / wanted, leastStep);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough * 0.999);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const ticks = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) {
    const value = k * step;
    const long = value !== 0 && (high >= 1e6 || (Math.abs(high) < 0.01 && decimals > 3));
    ticks.push([value, long ? (+value.toPrecision(3)).toExponential() : value ? value.toFixed(decimals) : "0"]);
  }
  return ticks;
}

function logTicks([low, high]) {
  const factors = high / low > 2000 ? [1] : high / low > 50 ? [1, 3] : [1, 2, 5];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    ticks.push(...factors.map((factor) => +(factor * 10 ** power).toPrecision(1)));
  }
  return ticks.filter((value) => value >= low && value <= high).map((value) => [value, `${value}`]);
}

// The function from an axis's values to pixels.
function scale({ range, log }, from, to) {
  const warp = log ? (value) => Math.log(Math.max(value, range[0])) : (value) => value;
  const [low, high] = range.map(warp);
  return (value) => +(from + ((warp(value) - low) / (high - low)) * (to - from)).toFixed(1);
}

// An axis is {label, range, log, leastStep}. Marks are clipped to the frame, and drawn in the order added.
class Chart {
  constructor(title, xAxis, yAxis, { width = 380, height = 200 } = {}) {
    const ticksOf = (axis, wanted) => (axis.log ? logTicks(axis.range) : linearTicks(axis, wanted));
    const xTicks = ticksOf(xAxis, width / 55), yTicks = ticksOf(yAxis, height / 35);
    const left = 24 + 7 * Math.max(2, ...yTicks.map(([, label]) => label.length));
    const right = width - 10, top = 6, bottom = height - 34;
    this.x = scale(xAxis, left, right);
    this.y = scale(yAxis, bottom, top);
    this.frame = { x: left, y: top, width: right - left, height: bottom - top };
    const clip = `frame-${charts++}`, middle = { "text-anchor": "middle" };
    const grid = [
      ...xTicks.map(([value]) => `M${this.x(value)} ${top}V${bottom + 3}`),
      ...yTicks.map(([value]) => `M${left - 3} ${this.y(value)}H${right}`),
    ];
    this.marks = svg("g", { "clip-path": `url(#${clip})`, fill: "none" });
    this.legend = html("span", { class: "legend" });
    this.figure = html("figure", {},
      html("figcaption", {}, title, this.legend),
      svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
        svg("clipPath", { id: clip }, svg("rect", this.frame)),
        svg("path", { d: grid.join(""), stroke: "#e6eaef" }),
        xTicks.map(([value, label]) => svg("text", { x: this.x(value), y: bottom + 15, ...middle }, label)),
        yTicks.map(([value, label]) => svg("text", { x: left - 6, y: this.y(value) + 4, "text-anchor": "end" }, label)),
        svg("text", { x: (left + right) / 2, y: height - 4, ...middle }, xAxis.label),
        svg("text", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, ...middle }, yAxis.label),
        this.marks,
        svg("rect", { ...this.frame, fill: "none", stroke: "#9aa5b2" })));
  }

  points(xs, ys) {
    return xs.flatMap((x, i) => (ys[i] === null ? [] : [[this.x(x), this.y(ys[i])]]));
  }

  // `lift` moves the line up by so many pixels.
  line(xs, ys, colour, { dashed = false, thickness = dashed ? 1.1 : 1.6, lift = 0 } = {}) {
    this.marks.append(svg("polyline", {
      points: this.points(xs, ys).join(" "), stroke: colour, "stroke-width": thickness, "stroke-linejoin": "round",
      "stroke-dasharray": dashed && "4 3", transform: lift !== 0 && `translate(0 ${-lift})`,
    }));
  }

  dots(xs, ys, colour, r = 3) {
    this.marks.append(...this.points(xs, ys).map(([cx, cy]) => svg("circle", { cx, cy, r, fill: colour })));
  }

  // A horizontal band across the frame, never too thin to see.
  band(low, high, attributes) {
    const height = Math.max(this.y(low) - this.y(high), 3);
    const y = this.y((low + high) / 2) - height / 2;
    this.marks.append(svg("rect", { ...this.frame, y, height, ...attributes }));
  }

  image(href) {
    this.marks.append(svg("image", { ...this.frame, href, preserveAspectRatio: "none" }));
  }

  // An entry of the legend. `stroke` is a CSS border, which stands for the mark.
  key(label, stroke) {
    this.legend.append(html("span", {}, html("i", { style: `border-top: ${stroke}` }), label));
  }
}
