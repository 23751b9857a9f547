// From values to pixels, and where the ticks go.

export class Scale {
  /** `range` is in the axis's own unit, and `pixels` where its two ends lie. */
  constructor(range, pixels, log = false) {
    Object.assign(this, { range, pixels, log });
    this.start = this.flat(range[0]);
    this.gain = (pixels[1] - pixels[0]) / (this.flat(range[1]) - this.start);
  }

  flat(value) {
    return this.log ? Math.log10(value) : value;
  }

  toPixel(value) {
    return this.pixels[0] + (this.flat(value) - this.start) * this.gain;
  }

  toValue(pixel) {
    const flat = this.start + (pixel - this.pixels[0]) / this.gain;
    return this.log ? 10 ** flat : flat;
  }

  /** Ticks about `spacing` pixels apart, as {value, label}. A minor tick has no label. */
  ticks(spacing) {
    const count = Math.max(2, Math.abs(this.pixels[1] - this.pixels[0]) / spacing);
    const [low, high] = this.range;
    return this.log && high / low > 8 ? logTicks(low, high, count) : linearTicks(low, high, count);
  }
}

function linearTicks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= 0.8 * rough);
  const digits = Math.min(15, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, index) => {
    const value = (first + index) * step;
    return { value, label: (value || 0).toFixed(digits).replace("-", "−") };
  });
}

function logTicks(low, high, count) {
  const decades = Math.log10(high / low);
  const labelled = count / decades >= 2.5 || decades < 1.5 ? [1, 2, 5] : [1];
  const stride = Math.max(1, Math.round(decades / count));
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high) + 1e-9; power++) {
    for (let digit = 1; digit < 10; digit++) {
      const value = Number(`${digit}e${power}`);
      const label =
        labelled.includes(digit) && power % stride === 0 ? value.toFixed(Math.max(0, -power)) : null;
      if (value >= low && value <= high) ticks.push({ value, label });
    }
  }
  return ticks;
}

/** The least and greatest of the values that an axis can show, with a margin and never of zero width. */
export function extent(values, { log = false, zero = false, margin = 0.06, least = 0 } = {}) {
  let [low, high] = zero && !log ? [0, 0] : [Infinity, -Infinity];
  for (const value of values) {
    if (value == null || (log && value <= 0)) continue;
    const flat = log ? Math.log10(value) : value;
    [low, high] = [Math.min(low, flat), Math.max(high, flat)];
  }
  if (low > high) [low, high] = [0, 1];
  const narrowest = log ? 0.05 : least || (high > low ? 0 : 0.2 * Math.abs(high) || 1);
  const pad = Math.max((high - low) * margin, (narrowest - (high - low)) / 2);
  const range = [zero && !log && low === 0 ? 0 : low - pad, high + pad];
  return log ? range.map((flat) => 10 ** flat) : range;
}
