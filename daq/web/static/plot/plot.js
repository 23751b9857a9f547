// A plot that zooms and pans along x, while y follows what is in view.
//
// A spec is {title, x, y, series}. An axis is {label, log, zero, range}; x may add `initial` and `focus`.
// With `lanes` (their labels, from the bottom), each series is drawn in its `lane`, scaled to fill it.
// A series has a `type`, a `colour`, and a `name` if it belongs in the legend:
//   line, points  x, y; for points also `intervals`; `describe(index)` for the read-out, `link(index)`
//   rule          at, label
//   band          between

import { fill, h } from "../dom.js";
import { drawKey, drawPlot, penFor } from "./draw.js";
import { attachGestures } from "./gestures.js";
import { fullRange, layOut, nearest } from "./layout.js";
import { Scale } from "./scales.js";

const MOST_ZOOM = 500;
const HELP = "Zoom with + and −, pan with the arrow keys, reset with 0.";

export class Plot {
  constructor(spec = null, { onTap = null } = {}) {
    this.onTap = onTap;
    this.canvas = h("canvas.plot-area", { tabindex: 0, role: "img" });
    this.tip = h("div.tip", { hidden: true });
    this.dot = h("div.dot", { hidden: true });
    this.legend = h("div.legend");
    const button = (text, label, onclick) =>
      h("button", { type: "button", title: label, "aria-label": label, tabindex: -1, onclick }, text);
    this.resetButton = button("Reset", "Reset the zoom", () => this.reset());
    const buttons = h(
      "div.zoom",
      this.resetButton,
      button("−", "Zoom out", () => this.zoom(1 / 2)),
      button("+", "Zoom in", () => this.zoom(2)),
    );
    const frame = h("div.plot-frame", this.canvas, this.dot, this.tip);
    this.element = h("figure.plot", frame, h("figcaption", this.legend, buttons));
    attachGestures(this.canvas, this);
    new ResizeObserver(() => this.draw()).observe(this.canvas);
    this.canvas.addEventListener("theme", () => this.show(this.spec));
    if (spec) this.show(spec);
  }

  /** A zoom is kept for as long as the x axis means the same. */
  show(spec) {
    if (spec.x.label !== this.spec?.x.label || spec.x.log !== this.spec?.x.log) this.zoomed = null;
    this.spec = spec;
    this.full = fullRange(spec);
    this.canvas.style.height = `${spec.height ?? 270}px`;
    this.canvas.setAttribute("aria-label", `${spec.title}. ${HELP}`);
    const named = new Map(spec.series.filter((s) => s.name && s.x?.length !== 0).map((s) => [s.name, s]));
    const key = (series) => {
      const sample = h("canvas");
      drawKey(sample, series);
      return h("span", sample, series.name);
    };
    fill(this.legend, [...named.values()].map(key));
    this.draw();
    return this.element;
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !this.spec) return;
    const pen = penFor(this.canvas, width, height);
    const range = this.zoomed ?? this.spec.x.initial ?? this.full;
    this.layout = layOut(this.spec, range, width, height, (text) => pen.measureText(text).width);
    drawPlot(pen, this.spec, this.layout);
    this.resetButton.hidden = !this.zoomed;
    // For tests and benchmarks: what is on the screen, and where.
    this.canvas.dataset.drawn = JSON.stringify({ range, pixels: this.layout.x.pixels });
    this.hover();
  }

  /** About a pixel; without one, about the axis's focus if that is in view. */
  zoom(factor, pixel) {
    const { x, frame } = this.layout;
    const focus = x.toPixel(this.spec.x.focus);
    pixel ??= focus > frame.left && focus < frame.right ? focus : (frame.left + frame.right) / 2;
    const zoomNow = (x.toPixel(this.full[1]) - x.toPixel(this.full[0])) / (frame.right - frame.left);
    const allowed = Math.min(factor, MOST_ZOOM / zoomNow);
    this.look(x.pixels.map((edge) => x.toValue(pixel + (edge - pixel) / allowed)));
  }

  pan(pixels) {
    this.look(this.layout.x.pixels.map((edge) => this.layout.x.toValue(edge - pixels)));
  }

  /** Shows a range, moved as far as needed to stay within the data. */
  look(range) {
    const whole = new Scale(this.full, [0, 1], this.spec.x.log);
    const [from, to] = range.map((value) => whole.toPixel(value));
    const width = Math.min(1, to - from);
    const start = Math.max(0, Math.min(from, 1 - width));
    const all = width > 0.9999 && !this.spec.x.initial;
    this.zoomed = all ? null : [whole.toValue(start), whole.toValue(start + width)];
    this.draw();
  }

  reset() {
    this.zoomed = null;
    this.draw();
  }

  hover(x, y) {
    const found = x === undefined ? null : nearest(this.spec, this.layout, x, y);
    this.hovered = found;
    this.tip.hidden = this.dot.hidden = !found;
    this.canvas.classList.toggle("linked", Boolean(found?.series.link));
    if (!found) return;
    const [left, top] = found.at;
    fill(
      this.tip,
      found.series.describe(found.index).map((line) => line && h("div", line)),
    );
    const beside =
      left + 14 + this.tip.offsetWidth < this.canvas.clientWidth ? 14 : -14 - this.tip.offsetWidth;
    const above = Math.max(0, top - this.tip.offsetHeight - 8);
    this.tip.style.translate = `${Math.max(0, left + beside)}px ${above}px`;
    this.dot.style.translate = `${left}px ${top}px`;
  }

  /** A finger cannot hover, so its first tap on a point reads it and the second follows its link. */
  tap(x, y, byTouch) {
    const { left, right } = this.layout.frame;
    if (this.onTap) return x >= left && x <= right && this.onTap(this.layout.x.toValue(x));
    const before = this.hovered;
    this.hover(x, y);
    const { series, index } = this.hovered ?? {};
    const again = before?.series === series && before?.index === index;
    if (series?.link && (again || !byTouch)) location.hash = series.link(index);
  }
}

export const plot = (spec) => new Plot(spec).element;

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const canvas of document.querySelectorAll(".plot-area")) canvas.dispatchEvent(new Event("theme"));
});
