// Works out where everything in a plot lies, for one size and one zoom.

import { extent, Scale } from "./scales.js";

const LANE_HEIGHT = 0.47;

export function fullRange(spec) {
  return (
    spec.x.range ??
    extent(
      spec.series.flatMap((series) => series.x ?? []),
      spec.x,
    )
  );
}

/** The frame, the two scales, and for each series a function from its values to pixels. */
export function layOut(spec, xRange, width, height, measure) {
  const top = spec.series.some((series) => series.type === "rule" && series.label) ? 34 : 10;
  const yRange = spec.lanes ? laneRange(spec) : (spec.y.range ?? extent(visibleValues(spec, xRange), spec.y));
  const y = new Scale(yRange, [height - 42, top], spec.y.log);
  const yTicks = spec.lanes ? spec.lanes.map((label, value) => ({ value, label })) : y.ticks(34);
  const widest = Math.max(22, ...yTicks.map((tick) => measure(tick.label ?? "")));
  const frame = { left: Math.ceil(widest) + 32, right: width - 10, top, bottom: height - 42 };
  const x = new Scale(xRange, [frame.left, frame.right], spec.x.log);
  const toPixel = (series) => {
    if (!spec.lanes) return (value) => y.toPixel(value);
    // Each trace fills its lane with what is in view, so zooming in also magnifies a faint first lobe.
    const gain =
      ((series.size ?? spec.laneHeight ?? 1) * LANE_HEIGHT) / visiblePeak(series.on ?? series, xRange);
    return (value, index) => y.toPixel((series.lanes?.[index] ?? series.lane) + value * gain);
  };
  return {
    frame,
    x,
    y,
    yTicks,
    xTicks: x.ticks(76),
    toPixel: new Map(spec.series.map((s) => [s, toPixel(s)])),
  };
}

function laneRange(spec) {
  const reach = Math.max(0.55, (spec.laneHeight ?? 1) * LANE_HEIGHT + 0.08);
  return [-reach, spec.lanes.length - 1 + reach];
}

function* visibleValues(spec, [low, high]) {
  for (const series of spec.series.filter((each) => each.x)) {
    for (const [index, x] of series.x.entries()) {
      if (x >= low && x <= high) yield* [series.y[index], ...(series.intervals?.[index] ?? [])];
    }
  }
  yield* spec.y.include ?? [];
}

/** Before `scaleFrom` lies the drive's cross-talk, which may dwarf the wave. */
function visiblePeak({ x = [], y, scaleFrom = -Infinity, fixedPeak }, [low, high]) {
  if (fixedPeak) return fixedPeak;
  const from = scaleFrom < (low + high) / 2 ? Math.max(low, scaleFrom) : low;
  let peak = 0;
  for (let index = 0; index < x.length; index++) {
    if (x[index] >= from && x[index] <= high) peak = Math.max(peak, Math.abs(y[index]));
  }
  return peak || 1;
}

/** The point or sample nearest a pixel, as {series, index, at}. A point in reach beats a line. */
export function nearest(spec, layout, pixelX, pixelY) {
  let best = { distance: 40 };
  for (const series of spec.series.filter((each) => each.describe)) {
    const toPixel = layout.toPixel.get(series);
    const { left, right } = layout.frame;
    series.x.forEach((x, index) => {
      const across = layout.x.toPixel(x);
      if (series.y[index] == null || !(across >= left && across <= right) || Math.abs(across - pixelX) > 40)
        return;
      const at = [across, toPixel(series.y[index], index)];
      const [dx, dy] = [at[0] - pixelX, at[1] - pixelY];
      const distance = series.type === "points" ? Math.hypot(dx, dy) - 10 : Math.hypot(dx, dy / 3);
      if (distance < best.distance) best = { series, index, at, distance };
    });
  }
  return best.series ? best : null;
}
