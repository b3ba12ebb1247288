// Small helpers for building elements. Users' text only ever becomes a text node or an attribute.

const LETTER_WIDTH = 6.2;

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const range = (length) => Array.from({ length }, (_, index) => index);
const percent = (share) => `${100 * share}%`;
const number = (value) => String(Number(value.toPrecision(9))).replace("-", "−");
const seconds = (value) => `${number(Number(value.toFixed(6)))} s`;
const roundedSeconds = (value) => seconds(Number(value.toFixed(value < 1 ? 3 : 2)));

const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;

function assign(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

function html(tag, attributes = {}, ...children) {
  const element = assign(document.createElement(tag), attributes);
  element.append(...children);
  return element;
}

function svg(tag, attributes = {}, ...children) {
  const element = assign(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  element.append(...children);
  return element;
}

function show(element, isShown) {
  element.toggleAttribute("hidden", !isShown);
}

function styled(element, style) {
  Object.assign(element.style, style);
  return element;
}

function button(attributes, onClick, ...children) {
  const element = html("button", { type: "button", ...attributes }, ...children);
  element.addEventListener("click", onClick);
  return element;
}

/** An owner's name after a dot of its colour. */
function nameOf({ name, colour }) {
  return [styled(html("i", { class: "swatch" }), { background: colour }), name];
}

/** The linear map that takes one span to another. */
function scale([low, high], [from, to]) {
  return (value) => from + ((value - low) / (high - low || 1)) * (to - from);
}

/** Round values within a span: about `most` of them at the most. */
function ticks([low, high], most) {
  if (!(high > low)) return [low];
  const rough = (high - low) / Math.max(most, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return range(Math.floor(high / step + 1e-9) - first + 1).map((i) => (first + i) * step);
}

function polyline(points, digits = 1) {
  const corner = ([x, y], i) => `${i ? "L" : "M"}${x.toFixed(digits)} ${y.toFixed(digits)}`;
  return points.map(corner).join("");
}

/** The room, in pixels, that the labels of a vertical axis need. */
function gutter(values) {
  return 10 + 7 * Math.max(2, ...values.map((value) => number(value).length));
}

/** Tick labels along the bottom and the left of a plot, whose scales are `x` and `y`. */
function axisLabels({ x, y, xTicks, yTicks, left, bottom, unit }) {
  const suffix = (i) => (i === xTicks.length - 1 ? ` ${unit}` : "");
  const under = (value, i) =>
    svg(
      "text",
      { x: x(value), y: bottom + 14, "text-anchor": "middle" },
      number(value) + suffix(i),
    );
  const beside = (value) =>
    svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, number(value));
  return [...xTicks.map(under), ...yTicks.map(beside)];
}

/** The last index at which the sorted `values` are at most `value`, or 0. */
function indexAt(values, value) {
  let [low, high] = [0, values.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}
