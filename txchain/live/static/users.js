// One tile for each user: its constellation, SNR and errors.

import { colour, penFor, rem, stroke } from "./canvas.js";
import { counted, decibels, errorRate, quantity, share } from "./format.js";

const grid = document.getElementById("users");
// A constellation's side, in pixels.
const ROOMY_SIDE = 100; // below this a tile keeps its totals in its tooltip
const CROWDED_SIDE = 64; // below this its text lies over its constellation
const LEAST_SIDE = 40; // below this the tiles scroll

// The number of columns that gives the largest constellations.
function bestFit(users, lines, font) {
  const gap = (0.3 + 0.2 * lines) * font;
  const { width, height } = grid.getBoundingClientRect();
  const fits = Array.from({ length: users }, (_, i) => {
    const [columns, rows] = [i + 1, Math.ceil(users / (i + 1))];
    const tall = (height + gap) / rows - gap - 1.4 * lines * font;
    return { columns, font, gap, side: Math.floor(Math.min((width + gap) / columns - gap, tall)) };
  });
  const best = fits.reduce((a, b) => (b.side > a.side ? b : a));
  if (best.side >= LEAST_SIDE) return best;
  return { columns: Math.max(Math.floor((width - 16) / (LEAST_SIDE + gap)), 1), font, gap, side: LEAST_SIDE };
}

function arrange(users, coded) {
  const template = document.getElementById("user").content;
  while (grid.children.length > users) grid.lastElementChild.remove();
  while (grid.children.length < users) grid.append(template.firstElementChild.cloneNode(true));
  const roomy = [1, 0.85, 0.72]
    .map((size) => bestFit(users, coded ? 5 : 3, Math.max(size * rem(), 9)))
    .find(({ side, font }) => side >= Math.max(ROOMY_SIDE, 10 * font));
  const crowded = bestFit(users, 2, Math.max(0.7 * rem(), 8));
  const packed = !roomy && crowded.side < CROWDED_SIDE;
  const fit = roomy ?? (packed ? bestFit(users, 0, Math.max(0.52 * rem(), 8)) : crowded);
  grid.classList.toggle("packed", packed);
  grid.classList.toggle("crowded", !roomy);
  grid.classList.toggle("has-code", coded);
  grid.style.fontSize = `${fit.font}px`;
  grid.style.setProperty("--columns", fit.columns);
  grid.style.setProperty("--side", `${fit.side}px`);
  grid.style.setProperty("--gap", `${fit.gap}px`);
  return fit.side;
}

// `points` holds I, Q and whether the decision was wrong, with `reach` at 127.
function drawConstellation(canvas, side, points, reach, regions) {
  const pen = penFor(canvas, side, side);
  const [half, unit] = [side / 2, side / 2 / reach];
  pen.translate(half, half);
  pen.scale(1, -1);
  for (const at of regions.thresholds) {
    stroke(pen, [[at * unit, -half], [at * unit, half]], colour.grid);
    stroke(pen, [[-half, at * unit], [half, at * unit]], colour.grid);
  }
  for (const angle of regions.rays) {
    stroke(pen, [[0, 0], [side * Math.cos(angle), side * Math.sin(angle)]], colour.grid);
  }
  const dots = (wrong, fillStyle, globalAlpha, size) => {
    Object.assign(pen, { fillStyle, globalAlpha });
    const step = (half - size / 2) / 127;
    for (let i = 0; i < points.length; i += 3) {
      if (points[i + 2] !== wrong) continue;
      pen.fillRect(points[i] * step - size / 2, points[i + 1] * step - size / 2, size, size);
    }
  };
  const size = Math.min(Math.max(side / 110, side < CROWDED_SIDE ? 1.1 : 1.5), 3.2);
  dots(0, colour.signal, 0.65, size);
  dots(1, colour.bad, 1, 1.4 * size);
  if (side < 12 * Math.sqrt(regions.points.length) || side < ROOMY_SIDE) return;
  for (const [x, y] of regions.points.map((point) => point.map((part) => part * unit))) {
    stroke(pen, [[x - size, y], [x + size, y]], colour.text);
    stroke(pen, [[x, y - size], [x, y + size]], colour.text);
  }
}

function describe(tile, user, { constellations, recent, total, carrier_offset_hz: offsets }, terse) {
  const snr = constellations.snr_db[user];
  const [lately, ever] = [share(recent.ber, user), share(total.ber, user)];
  const level = snr === null ? "not heard" : `${decibels(snr)} dB`;
  const texts = {
    number: user,
    snr: terse ? (snr === null ? "lost" : `${Math.round(snr)}dB`) : level,
    recent: errorRate(lately),
    total: errorRate(ever),
  };
  const tooltip = [
    `User ${user}: ${level}`,
    `BER ${texts.recent}; in total ${texts.total}, ${counted(ever.part)} of ${counted(ever.whole)} bits`,
  ];
  if (total.bler) {
    texts.bler = errorRate(share(recent.bler, user));
    texts.goodput = share(recent.goodput, user).value?.toFixed(2) ?? "–";
    tooltip.push(`BLER ${texts.bler}; in total ${errorRate(share(total.bler, user))}`);
    tooltip.push(`Goodput ${texts.goodput} bits per symbol`);
  }
  if (offsets) tooltip.push(`Carrier offset ${quantity(offsets[user], "Hz")}`);
  for (const [name, text] of Object.entries(texts)) tile.querySelector(`.${name}`).textContent = text;
  tile.classList.toggle("erring", lately.part > 0);
  tile.classList.toggle("unheard", snr === null);
  tile.title = tooltip.join("\n");
}

export function drawUsers(state) {
  const { link, constellations, total } = state;
  const side = arrange(link.users, Boolean(total.bler));
  const bytes = Int8Array.from(atob(constellations.points), (letter) => letter.charCodeAt(0));
  const each = bytes.length / link.users;
  [...grid.children].forEach((tile, user) => {
    const heard = constellations.snr_db[user] !== null;
    const points = heard ? bytes.subarray(user * each, (user + 1) * each) : [];
    drawConstellation(tile.querySelector("canvas"), side, points, constellations.reach, link.regions);
    describe(tile, user, state, side < CROWDED_SIDE);
  });
  document.getElementById("users-note").textContent =
    `${counted(each / 3)} recent symbols each, wrong decisions in red; errors over ${state.recent.seconds} s`;
}

export function clearUsers() {
  grid.replaceChildren();
  document.getElementById("users-note").textContent = "";
}
