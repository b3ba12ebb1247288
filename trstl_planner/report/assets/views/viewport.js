// A frame with axes onto a view of the map, which can be zoomed and dragged.

const MAX_ZOOM = 64;
const KEYBOARD = { tabindex: 0, role: "group", "aria-label": "Map. + and − zoom, and the arrow keys pan" };
const ARROWS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
const ZOOM_KEYS = { "+": 2, "=": 2, "-": 0.5 };

class Viewport {
  /** Fits the view within a width and a height in pixels. `onChange` follows each move. */
  constructor(view, width, height, onChange) {
    Object.assign(this, { view, onChange, isToScale: view.axes[0] !== "time" });
    const [across, up] = view.spans;
    this.left = gutter(ticks(up, 7)) + 6;
    this.wide = width - this.left - 12;
    this.tall = Math.min(height - 22, this.isToScale ? Infinity : 300);
    /** The frame grows up to this as the map is zoomed. */
    this.room = [this.wide, this.tall];
    if (this.isToScale) {
      const fit = Math.min(this.wide / (across[1] - across[0]), this.tall / (up[1] - up[0]));
      [this.wide, this.tall] = [fit * (across[1] - across[0]), fit * (up[1] - up[0])];
    }
    // These give pixels before any zoom. What is drawn in them goes into a group with `transform`.
    this.x = scale(across, [0, this.wide]);
    this.y = scale(up, [this.tall, 0]);
    this.size = [this.wide, this.tall];
    this.zoom = 1;
    this.layers = [];
    this.offset = [0, 0];
    this.axes = svg("svg", { role: "img", "aria-label": view.title });
    this.element = html("div", { class: "viewport", ...KEYBOARD }, this.axes);
    this.listen();
  }

  /** A new canvas over the frame, above the earlier ones. */
  layer(...children) {
    const layer = svg("svg", { class: "layer", width: this.wide, height: this.tall }, ...children);
    this.element.append(styled(layer, { left: `${this.left}px`, top: "2px" }));
    this.layers.push(layer);
  }

  get transform() {
    return `translate(${this.offset}) scale(${this.zoom})`;
  }

  /** The pixels that one unit takes, across and up. */
  get unit() {
    return [this.x(1) - this.x(0), this.y(0) - this.y(1)].map((pixels) => pixels * this.zoom);
  }

  unzoomed([across, up]) {
    return [this.x(across), this.y(up)];
  }

  pixel(point) {
    return this.unzoomed(point).map((value, axis) => value * this.zoom + this.offset[axis]);
  }

  /** The point of the map at a pixel. */
  point(pixel) {
    const [x, y] = pixel.map((value, axis) => (value - this.offset[axis]) / this.zoom);
    const [across, up] = this.view.spans;
    return [scale([0, this.size[0]], across)(x), scale([this.size[1], 0], up)(y)];
  }

  /** Pans to a pixel that is out of sight. */
  reveal([x, y]) {
    if (!this.contains([x, y])) this.move(1, undefined, [this.wide / 2 - x, this.tall / 2 - y]);
  }

  contains([x, y]) {
    return x >= 0 && x <= this.wide && y >= 0 && y <= this.tall;
  }

  /** Zooms by a factor about a pixel, and then moves. The frame stays within the map. */
  move(factor, about = [this.wide / 2, this.tall / 2], by = [0, 0]) {
    const zoom = clamp(this.zoom * factor, 1, MAX_ZOOM);
    const before = [this.wide, this.tall];
    const frame = this.size.map((size, axis) => Math.min(size * zoom, this.room[axis]));
    this.offset = this.size.map((size, axis) => {
      const moved = about[axis] + ((this.offset[axis] - about[axis]) * zoom) / this.zoom;
      const grown = (frame[axis] - before[axis]) / 2;
      return clamp(moved + by[axis] + grown, frame[axis] - size * zoom, 0);
    });
    [this.wide, this.tall] = frame;
    for (const layer of this.layers) assign(layer, { width: this.wide, height: this.tall });
    this.zoom = zoom;
    this.element.classList.toggle("zoomed", zoom > 1);
    this.drawAxes();
    this.onChange();
  }

  /** The pixel of the frame that a pointer's event is at. */
  pointer({ clientX, clientY }) {
    const box = this.element.getBoundingClientRect();
    return [clientX - box.left - this.left, clientY - box.top - 2];
  }

  listen() {
    const on = (event, act) => this.element.addEventListener(event, act, { passive: false });
    on("dblclick", (event) => this.move(2, this.pointer(event)));
    on("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.move(Math.exp(-clamp(event.deltaY, -50, 50) / 120), this.pointer(event));
    });
    on("keydown", (event) => {
      const [factor, by] = [ZOOM_KEYS[event.key], this.zoom > 1 ? ARROWS[event.key] : undefined];
      if (!(factor || by) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      this.move(factor ?? 1, undefined, by);
    });
    on("pointermove", ({ buttons, movementX, movementY }) => {
      if (buttons === 1 && this.zoom > 1 && !this.isDrawnOn) this.move(1, undefined, [movementX, movementY]);
    });
  }

  controls(hint) {
    const zoomer = (label, text, factor) =>
      button({ "aria-label": label, title: label }, () => this.move(factor), text);
    const buttons = [zoomer("Zoom in", "+", 2), zoomer("Zoom out", "−", 0.5)];
    return html("div", { class: "zoom" }, html("span", {}, hint), ...buttons);
  }

  drawAxes() {
    const { left, wide, tall, zoom, offset, view } = this;
    const seen = (size, axis) => [0, size].map((pixel) => (pixel - offset[axis]) / zoom);
    const across = seen(wide, 0).map(scale([0, this.size[0]], view.spans[0]));
    const up = seen(tall, 1).map(scale([this.size[1], 0], view.spans[1])).reverse();
    const [x, y] = [scale(across, [left, left + wide]), scale(up, [tall + 2, 2])];
    const [xTicks, yTicks] = [ticks(across, wide / (left + 36)), ticks(up, Math.min(tall / 36, 7))];
    const unit = this.isToScale ? "m" : "s";
    assign(this.axes, { width: left + wide + 12, height: tall + 22 });
    this.axes.replaceChildren(...axisLabels({ x, y, xTicks, yTicks, left, bottom: tall + 2, unit }));
  }
}
