// Asks for the run's state, and shows it. Data reaches the page only as text, never as markup.

import { clearCharts, drawHistory, drawSpectrum } from "./charts.js";
import { counted, decibels, duration, errorRate, grouped, quantity, scaled, share, sum } from "./format.js";
import { clearUsers, drawUsers } from "./users.js";

const POLL_MS = 500;
const RETRY_MS = 1500;
const PATIENCE_MS = 8000;
const STATUS = {
  starting: "Starting",
  aligning: "Aligning radios",
  running: "Running",
  stalled: "Link stalled",
  ended: "Run ended",
  stopped: "Run stopped",
  failed: "Run failed",
  lost: "No connection",
};
const WAITING = {
  starting: "Waiting for the first block. A first run compiles for a while.",
  aligning: "Opening, aligning and sounding the radios. A first run also compiles for a while.",
};

const byId = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));
const isOver = (state) => ["ended", "stopped", "failed"].includes(state?.status);

let shown = null;

function showStatus(status) {
  document.body.dataset.status = status;
  byId("status").textContent = STATUS[status];
  document.title = `${STATUS[status]} · txchain`;
}

function showLink({ link, devices }) {
  const carrier = devices?.frequency_hz ? [`carrier ${devices.frequency_hz / 1e6} MHz`] : [];
  const users = `${link?.users} user${link?.users === 1 ? "" : "s"}`;
  byId("size").textContent = link ? `${link.antennas} antennas × ${users}` : "txchain";
  byId("names").textContent = link?.names.join(" · ") ?? "";
  byId("details").textContent = [...(link?.details ?? []), ...carrier].join(" · ");
}

function showFigure(id, [value, unit = ""], lines, tone = "") {
  const [output, small] = [byId(id).querySelector("output"), document.createElement("small")];
  small.textContent = unit;
  output.replaceChildren(...(value ? [value, small] : []));
  output.className = tone;
  byId(id).querySelector("p").textContent = lines.join("\n");
}

function showErrors({ recent, total }) {
  const period = `last ${recent.seconds} s`;
  const inTotal = (ratio, things) => {
    const all = share(ratio);
    return [`${errorRate(all)} in total`, `${counted(all.part)} of ${counted(all.whole)} ${things}`];
  };
  const bits = inTotal(total.ber, "bits");
  if (total.bler) {
    bits[0] += `; ${errorRate(share(total.raw_ber))} undecoded`;
    showFigure("bler", [errorRate(share(recent.bler)), period], inTotal(total.bler, "code words"));
    const [lately, ever] = [recent, total].map(({ goodput }) => share(goodput).value?.toFixed(3));
    showFigure("goodput", [lately, period], [`${ever} in total`, "intact bits per user and symbol"]);
  }
  showFigure("ber", [errorRate(share(recent.ber)), period], bits);
}

function showSnr({ constellations: { snr_db: levels } }) {
  const heard = levels.filter((level) => level !== null).sort((a, b) => a - b);
  const middle = (heard[(heard.length - 1) >> 1] + heard[heard.length >> 1]) / 2;
  const missing = levels.length - heard.length;
  const weakest = missing
    ? `${missing} of ${levels.length} users not heard`
    : `weakest is user ${levels.indexOf(heard[0])}, at ${decibels(heard[0])} dB`;
  const value = heard.length ? [decibels(middle), "dB, median"] : [];
  showFigure("snr", value, [weakest, "blind estimate, with interference"], missing ? "bad" : "");
}

function showSpeed({ history: { moments }, deadline, total, status }) {
  const rates = moments.map((moment) => moment.throughput).filter((rate) => rate !== null);
  const latest = status === "stalled" ? [0] : rates.slice(-4);
  const rate = latest.length ? scaled(sum(latest) / latest.length, "bit/s") : [];
  showFigure("throughput", rate, ["all users, by the clock", `${counted(share(total.ber).whole)} bits so far`]);
  const us = moments.findLast((moment) => moment.median_us !== null)?.median_us;
  const lines = [
    `deadline ${quantity(1 / deadline.rate, "s")} (${quantity(deadline.rate, "Hz")}, ${deadline.source})`,
    `${(100 * deadline.late).toFixed(1)}% of blocks took longer`,
  ];
  showFigure("latency", us ? scaled(us / 1e6, "s") : [], lines, us * deadline.rate > 1e6 ? "warning" : "good");
}

function showLog({ log, faults }) {
  byId("faults").textContent = `${faults ? grouped(faults) : "no"} fault${faults === 1 ? "" : "s"}`;
  if (JSON.stringify(log) === JSON.stringify(shown?.log)) return; // a reader may be selecting its text
  const rows = log.map(({ time, level, text, count }) => {
    const row = byId("entry").content.firstElementChild.cloneNode(true);
    const when = new Date(1000 * time);
    row.className = level;
    row.title = when.toString();
    row.querySelector("time").textContent = when.toLocaleTimeString("en-GB");
    row.querySelector("span").textContent = text;
    row.querySelector("b").textContent = count > 1 ? `× ${grouped(count)}` : "";
    return row;
  });
  byId("log").replaceChildren(...rows.reverse());
}

function showSignals(state) {
  const { link, total, spectrum, status } = state;
  byId("bler").hidden = byId("goodput").hidden = !total?.bler;
  byId("waiting").textContent = total ? "" : (WAITING[status] ?? "No block arrived.");
  const aclr = spectrum?.aclr_db == null ? "" : `, ACLR ${Math.round(spectrum.aclr_db)} dB`;
  byId("spectrum-note").textContent = spectrum ? (link.framed ? `Hz${aclr}` : "Hz, samples held") : "";
  if (!total) {
    for (const figure of byId("figures").children) showFigure(figure.id, [], []);
    clearUsers();
    clearCharts();
    return;
  }
  for (const part of [showErrors, showSnr, showSpeed, drawUsers, drawHistory]) part(state);
  if (spectrum) drawSpectrum(state);
}

function show(state) {
  if (isOver(shown) && state.run === shown.run) return; // an answer that the last one overtook
  const { history } = state;
  const named = (row) => Object.fromEntries(history.names.map((name, i) => [name, row[i]]));
  if (history) history.moments = history.rows.map(named);
  showStatus(state.status);
  byId("clock").textContent = duration(state.seconds);
  for (const part of [showLink, showLog, showSignals]) part(state);
  shown = state;
}

// The answer, or undefined if the run cannot be reached.
async function ask(path, patience) {
  try {
    return await (await fetch(path, { signal: AbortSignal.timeout(patience) })).json();
  } catch {
    return undefined;
  }
}

// This goes on after the end, so that the page takes up the next run on the same port.
async function follow() {
  for (;;) {
    const state = await ask("state", PATIENCE_MS);
    if (state) show(state);
    else if (!isOver(shown)) showStatus("lost");
    if (state && !isOver(state)) awaitEnd();
    await pause(state ? POLL_MS : RETRY_MS);
  }
}

// One request stays open, and is answered with the last figures just before the process exits.
let awaiting = false;
async function awaitEnd() {
  if (awaiting) return;
  awaiting = true;
  const state = await ask("end", 4 * PATIENCE_MS);
  awaiting = false;
  if (state) show(state);
  else if (state === null) awaitEnd();
}

addEventListener("resize", () => shown && showSignals(shown));
follow();
