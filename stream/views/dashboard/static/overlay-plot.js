// The mean even and odd beats laid over each other, and below them their difference, magnified.

import { svg } from "./dom.js";
import { band, extent, label, line, Plot, roundDown, scale, ticks, xAxis, yAxis } from "./plot.js";

const LEAST_DIFFERENCE_UV = 10; // so that noise is not magnified into a wave
const TAIL_SAMPLES = 20;

export const overlayPlot = (element) =>
  new Plot(element, "Mean even and odd beats, and their difference", draw);

function draw({ even_uv, odd_uv, fs_hz, n_beats, r_index, st_t: [start, stop] }, { width, height, em }) {
  const n = Math.min(even_uv.length, stop + TAIL_SAMPLES);
  const [even, odd] = [even_uv, odd_uv].map((wave) => [...wave].slice(0, n));
  const difference = even.map((value, i) => value - odd[i]);
  const ms = (index) => (1000 * (index - r_index)) / fs_hz;

  const [top, bottom] = [1.6 * em, height - 2.9 * em];
  const split = top + 0.56 * (bottom - top);
  const x = scale([ms(0), ms(n - 1)], [3.2 * em, width - 0.8 * em]);
  const [low, high] = extent([...even, ...odd], -50, 50);
  const y = scale([low - 0.05 * (high - low), high + 0.05 * (high - low)], [split - 0.2 * em, top]);

  const lowerTop = split + 1.8 * em;
  const { gain, axis: yDifference } = magnify(difference, y, [bottom, lowerTop]);
  const points = (wave, axis) => wave.map((value, i) => [x(ms(i)), axis(value)]);
  const inside = points(difference, yDifference).slice(start, stop);
  const [left, right, zero] = [x(ms(start)), x(ms(Math.min(stop, n) - 1)), yDifference(0)];

  return [
    band(left, right, top, y.from, "window"),
    band(left, right, lowerTop, bottom, "window"),
    label((left + right) / 2, em, "middle", "ST-T"),
    yAxis(x, y, em),
    yAxis(x, yDifference, em),
    xAxis(x, bottom, em, ticks(x, 5 * em)),
    line(points(even, y), "even"),
    line(points(odd, y), "odd"),
    svg("polygon", { points: [[left, zero], ...inside, [right, zero]].join(" "), class: "area" }),
    line(points(difference, yDifference), "difference"),
    label(0, em, "", "µV"),
    label(
      x.from,
      em,
      "key",
      svg("tspan", { class: "even" }, "━ Even"),
      svg("tspan", { class: "odd", dx: em }, "╍ Odd"),
    ),
    label(x.from, lowerTop - 0.5 * em, "key difference", `Difference ×${gain}`),
    label(x.to, lowerTop - 0.5 * em, "end", `means of ${n_beats} beats`),
    label((x.from + x.to) / 2, height - 0.3 * em, "middle", "ms from the R peak"),
  ];
}

// An axis for the difference that is a round multiple of the beats' own, and fills most of the room.
function magnify(difference, y, [bottom, top]) {
  const [low, high] = extent(difference, -LEAST_DIFFERENCE_UV, LEAST_DIFFERENCE_UV);
  const roomUv = ((y.high - y.low) * (bottom - top)) / (y.from - y.to);
  const most = roomUv / (1.1 * (high - low));
  const step = roundDown(most / 4);
  const gain = Number((Math.floor(most / step) * step).toPrecision(2));
  const [middle, reach] = [(low + high) / 2, roomUv / gain / 2];
  return { gain, axis: scale([middle - reach, middle + reach], [bottom, top]) };
}
