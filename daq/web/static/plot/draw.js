// Paints a laid-out plot. Colours are names of the theme's variables.

export const CROWD = 150;

const SHAPES = {
  circle: (pen, x, y, r) => pen.arc(x, y, r, 0, 2 * Math.PI),
  square: (pen, x, y, r) => pen.rect(x - 0.9 * r, y - 0.9 * r, 1.8 * r, 1.8 * r),
  diamond: (pen, x, y, r) => polygon(pen, x, y, 1.3 * r, 4),
  triangle: (pen, x, y, r) => polygon(pen, x, y, 1.35 * r, 3),
  "triangle-down": (pen, x, y, r) => polygon(pen, x, y, -1.35 * r, 3),
};

function polygon(pen, x, y, radius, corners) {
  for (let corner = 0; corner < corners; corner++) {
    const angle = (2 * Math.PI * corner) / corners;
    pen.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
  }
  pen.closePath();
}

/** Sizes a canvas for the screen's density, and returns its pen with the theme's colours. */
export function penFor(canvas, width, height) {
  const style = getComputedStyle(document.documentElement);
  [canvas.width, canvas.height] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  const pen = canvas.getContext("2d");
  const known = {};
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `12px ${style.fontFamily}`;
  pen.lineJoin = "bevel"; // round joins are slow on a long trace
  pen.colour = (name) => (known[name] ??= style.getPropertyValue(`--${name}`));
  return pen;
}

export function drawPlot(pen, spec, layout) {
  const { left, right, top, bottom } = layout.frame;
  drawAxes(pen, spec, layout);
  for (const series of spec.series) {
    pen.save();
    pen.beginPath();
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
    prepare(pen, series);
    PAINTERS[series.type](pen, series, layout);
    pen.restore();
  }
  drawRuleLabels(pen, spec, layout);
}

function prepare(pen, series) {
  pen.strokeStyle = pen.fillStyle = pen.colour(series.colour);
  pen.lineWidth = series.width ?? 1.4;
  pen.setLineDash(series.dash ?? []);
}

function stroke(pen, x1, y1, x2, y2) {
  pen.beginPath();
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
  pen.stroke();
}

function drawAxes(pen, spec, { frame, x, y, xTicks, yTicks }) {
  const { left, right, top, bottom } = frame;
  const crisp = (pixel) => Math.round(pixel) + 0.5;
  pen.fillStyle = pen.colour("muted");
  [pen.textAlign, pen.textBaseline] = ["center", "top"];
  for (const { value, label } of xTicks) {
    const at = crisp(x.toPixel(value));
    pen.strokeStyle = pen.colour(label ? "grid" : "grid-minor");
    stroke(pen, at, top, at, bottom);
    if (label) pen.fillText(label, Math.min(at, right + 9 - pen.measureText(label).width / 2), bottom + 6);
  }
  [pen.textAlign, pen.textBaseline] = ["right", "middle"];
  for (const { value, label } of yTicks) {
    const at = crisp(y.toPixel(value));
    pen.strokeStyle = pen.colour(label ? "grid" : "grid-minor");
    stroke(pen, left, at, right, at);
    if (label) pen.fillText(label, left - 7, at);
  }
  pen.strokeStyle = pen.colour("axis");
  stroke(pen, left + 0.5, top, left + 0.5, bottom);
  stroke(pen, left, bottom + 0.5, right, bottom + 0.5);
  [pen.textAlign, pen.fillStyle] = ["center", pen.colour("text")];
  pen.fillText(spec.x.label, (left + right) / 2, bottom + 33, right - left);
  pen.save();
  pen.translate(9, (top + bottom) / 2);
  pen.rotate(-Math.PI / 2);
  pen.fillText(spec.y.label, 0, 0, bottom - top + 20);
  pen.restore();
}

function drawMarker(pen, series, x, y, radius) {
  pen.beginPath();
  SHAPES[series.shape ?? "circle"](pen, x, y, radius);
  pen.fillStyle = pen.colour(series.hollow ? "surface" : series.colour);
  pen.fill();
  pen.stroke();
}

function drawLetter(pen, letter, x, y) {
  pen.save();
  [pen.textAlign, pen.textBaseline, pen.lineWidth] = ["center", "middle", 3];
  [pen.strokeStyle, pen.fillStyle] = [pen.colour("surface"), pen.colour("text")];
  pen.strokeText(letter.text, x + letter.dx, y + letter.dy);
  pen.fillText(letter.text, x + letter.dx, y + letter.dy);
  pen.restore();
}

/** Many points, as plain rectangles: these are far quicker to paint than paths. */
function drawCrowd(pen, series, x, height) {
  series.x.forEach((value, index) => {
    if (value == null || series.y[index] == null) return;
    const at = x.toPixel(value);
    const ends = series.intervals?.[index]?.map((bound) => height(bound, index));
    pen.globalAlpha = 0.15;
    if (ends) pen.fillRect(at - 0.5, ends[0], 1, ends[1] - ends[0]);
    pen.globalAlpha = 1;
    pen.fillRect(at - 1.25, height(series.y[index], index) - 1.25, 2.5, 2.5);
  });
}

const PAINTERS = {
  line(pen, series, { x, toPixel }) {
    const height = toPixel.get(series);
    const [low, high] = x.range;
    pen.beginPath();
    let drawing = false;
    series.x.forEach((value, index) => {
      const before = series.x[index - 1] ?? value;
      const after = series.x[index + 1] ?? value;
      const hidden = Math.max(before, value, after) < low || Math.min(before, value, after) > high;
      const gap = hidden || value == null || series.y[index] == null;
      if (!gap) pen[drawing ? "lineTo" : "moveTo"](x.toPixel(value), height(series.y[index], index));
      drawing = !gap;
    });
    pen.stroke();
  },

  points(pen, series, { x, toPixel }) {
    const height = toPixel.get(series);
    if (series.x.length > CROWD) return drawCrowd(pen, series, x, height);
    pen.globalAlpha = 0.7;
    series.intervals?.forEach((bounds, index) => {
      if (!bounds) return;
      const [at, ends] = [x.toPixel(series.x[index]), bounds.map((bound) => height(bound, index))];
      stroke(pen, at, ends[0], at, ends[1]);
      for (const end of ends) stroke(pen, at - 3, end, at + 3, end);
    });
    pen.globalAlpha = 1;
    series.x.forEach((value, index) => {
      if (value == null || series.y[index] == null) return;
      const at = [x.toPixel(value), height(series.y[index], index)];
      drawMarker(pen, series, ...at, series.radius ?? 3.4);
      if (series.letters) drawLetter(pen, series.letters[index], ...at);
    });
  },

  rule(pen, series, { x, frame }) {
    stroke(pen, x.toPixel(series.at), frame.top, x.toPixel(series.at), frame.bottom);
  },

  band(pen, series, { x, frame }) {
    const [from, to] = series.between.map((value) => x.toPixel(value));
    pen.globalAlpha = 0.13;
    pen.fillRect(from, frame.top, to - from, frame.bottom - frame.top);
  },
};

/** In two rows above the frame. The rules listed last matter most, and are placed first. */
function drawRuleLabels(pen, spec, { x, frame }) {
  const rows = [[], []];
  [pen.textAlign, pen.textBaseline] = ["center", "bottom"];
  for (const rule of spec.series.filter((series) => series.type === "rule" && series.label).reverse()) {
    const [at, half] = [x.toPixel(rule.at), pen.measureText(rule.label).width / 2 + 3];
    const middle = Math.min(at, frame.right + 10 - half);
    const row = rows.findIndex((taken) =>
      taken.every(([other, reach]) => Math.abs(middle - other) > half + reach),
    );
    if (row < 0 || at < frame.left || at > frame.right) continue;
    rows[row].push([middle, half]);
    pen.fillStyle = pen.colour(rule.colour);
    pen.fillText(rule.label, middle, frame.top - 3 - 15 * row);
  }
}

/** A series's sample in the legend. */
export function drawKey(canvas, series) {
  const pen = penFor(canvas, 22, 12);
  prepare(pen, series);
  if (series.type !== "points") pen.lineWidth = 2;
  if (series.type === "points") return drawMarker(pen, series, 11, 6, 3.4);
  if (series.type !== "band") return stroke(pen, 0, 6, 22, 6);
  pen.globalAlpha = 0.2;
  pen.fillRect(2, 0, 18, 12);
}
