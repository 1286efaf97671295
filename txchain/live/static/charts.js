// The spectrum, and the three charts of the last minutes.

import { colour, penFor, rem, stroke, trace } from "./canvas.js";
import { quantity } from "./format.js";

const same = (value) => value;

// An axis runs from `low` to `high`, and has a label at each of its ticks.
function linear(low, high, step, label) {
  const ticks = Array.from({ length: Math.round((high - low) / step) + 1 }, (_, i) => low + i * step);
  return { low, high, ticks, label, warp: same };
}

function logarithmic(least, most, label) {
  const low = Math.floor(Math.log10(least));
  const high = Math.max(Math.ceil(Math.log10(most)), low + 1);
  const ticks = [];
  for (let power = high; power >= low; power -= Math.ceil((high - low) / 6)) ticks.push(10 ** power);
  return { low: 10 ** low, high: 10 ** high, ticks, label, warp: Math.log10 };
}

function fraction({ low, high, warp }, value) {
  return (warp(Math.min(Math.max(value, low), high)) - warp(low)) / (warp(high) - warp(low));
}

class Chart {
  constructor(id, across, up) {
    const canvas = document.getElementById(id);
    const [width, height, unit] = [canvas.clientWidth, canvas.clientHeight, rem()];
    const [left, right, top, bottom] = [3.8 * unit, width - 1.1 * unit, 0.6 * unit, height - 1.4 * unit];
    this.pen = penFor(canvas, width, height);
    this.pen.font = `${0.78 * unit}px system-ui, sans-serif`;
    this.pen.textBaseline = "middle";
    this.place = ([x, y]) => [
      left + fraction(across, x) * (right - left),
      bottom - fraction(up, y) * (bottom - top),
    ];
    Object.assign(this, { across, up, unit });
    for (const tick of up.ticks) {
      this.line([[across.low, tick], [across.high, tick]], colour.grid, 1);
      this.text(up.label(tick), [across.low, tick], [-0.4, 0], "right");
    }
    for (const tick of across.ticks) this.text(across.label(tick), [tick, up.low], [0, 0.95], "center");
  }

  text(words, point, [dx, dy], textAlign, fillStyle = colour.dim) {
    const [x, y] = this.place(point);
    Object.assign(this.pen, { textAlign, fillStyle }).fillText(words, x + dx * this.unit, y + dy * this.unit);
  }

  line(points, shade, width = this.unit / 9) {
    stroke(this.pen, points.map(this.place), shade, width);
  }

  // A line, shaded as far as another one, or else down to the axis.
  area(points, shade, other = points.map(([x]) => [x, this.up.low])) {
    trace(this.pen, [...points, ...[...other].reverse()].map(this.place));
    Object.assign(this.pen, { fillStyle: shade, globalAlpha: 0.18 }).fill();
    this.pen.globalAlpha = 1;
    this.line(points, shade);
  }
}

export function drawSpectrum({ spectrum: { span, db }, deadline }) {
  const step = Math.min(...db) < -50 ? 20 : 10;
  const floor = Math.max(step * Math.floor(Math.min(...db, -20) / step), -100);
  const across = linear(-span, span, 1, (rates) => quantity(rates * deadline.rate));
  const up = linear(floor, 0, step, (level) => `${level} dB`.replace("-", "−"));
  const points = db.map((level, i) => [span * ((2 * i + 1) / db.length - 1), level]);
  new Chart("spectrum-chart", across, up).area(points, colour.signal);
}

export function drawHistory({ history, seconds, deadline, log }) {
  const known = seconds - history.moments[0].seconds;
  const span = [20, 40, 60].find((enough) => known < enough) ?? history.seconds;
  const across = linear(-span, 0, span / 4, (ago) => (ago ? `−${-ago} s` : "now"));
  const moments = history.moments.filter((moment) => moment.seconds - seconds >= -span);
  const series = (name) => moments.filter((m) => m[name] !== null).map((m) => [m.seconds - seconds, m[name]]);
  const values = (points) => points.map(([, value]) => value);

  const [median, p99, limit] = [series("median_us"), series("p99_us"), 1e6 / deadline.rate];
  const range = [Math.min(...values(median), limit) / 1.3, Math.max(...values(p99), limit) * 1.3];
  const latency = new Chart("latency-chart", across, logarithmic(...range, (us) => quantity(us / 1e6, "s")));
  latency.area(median, colour.signal, p99);
  latency.pen.setLineDash([5, 5]);
  latency.line([[-span, limit], [0, limit]], colour.warning);
  latency.text("deadline", [-span, limit], [0.3, -0.6], "left", colour.warning);

  // The lowest line stands for no errors at all.
  const ber = series("ber");
  const seen = values(ber).filter(Boolean);
  const decades = logarithmic(Math.min(...seen, 1e-3) / 10, Math.max(...seen, 1e-2), (rate) =>
    rate > decades.low ? rate.toExponential(0).replace("e+0", "").replace("-", "−") : "0",
  );
  new Chart("ber-chart", across, decades).area(ber, colour.warning);

  const throughput = series("throughput");
  const most = Math.max(...values(throughput), 4) * 1.05;
  const decade = 10 ** Math.floor(Math.log10(most / 4));
  const step = decade * [1, 2, 5, 10].find((factor) => 4 * factor * decade >= most);
  const rates = linear(0, step * Math.ceil(most / step), step, quantity);
  const flow = new Chart("throughput-chart", across, rates);
  flow.area(throughput, colour.good);
  for (const entry of log) {
    const ago = entry.seconds - seconds;
    if (entry.level === "fault" && ago >= -span) flow.line([[ago, 0], [ago, rates.high]], colour.bad, 1);
  }
}

export function clearCharts() {
  for (const canvas of document.querySelectorAll("section > canvas")) penFor(canvas, 1, 1);
}
