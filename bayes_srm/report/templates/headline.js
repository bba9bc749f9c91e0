// The answer's first line under other settings. It follows report/headline.py, whose sentences it fills in.
const ONLY_THE_COMMAND = {
  verdict: "Only the command below can give the answer for these settings.",
  chance: "Only the command below can give the chance.",
  date: "Only the command below can give the date.",
};

// As phrases.percent: halves go to the even number, and it is never as much as a threshold that the chance is below.
function aChance(chance, threshold) {
  const points = 100 * chance;
  const rounded = points % 1 === 0.5 ? 2 * Math.round(points / 2) : Math.round(points);
  const whole = Math.min(rounded, chance < threshold ? Math.ceil(100 * threshold - 1e-9) - 1 : 100);
  if (whole < 1 || whole > 99) return whole < 1 ? "under a 1% chance" : "over a 99% chance";
  return `${/^(8|11$|18$)/.test(whole) ? "an" : "a"} ${whole}% chance`;
}

// The name of the first day after a time that has the chance asked for. It is null if there is none, and undefined if
// the curve cannot tell.
function firstDay({ grid, chances, found, isWhole, error = 0 }, required, after) {
  const firstWith = (least) => chances.findIndex((chance, i) => grid.times[i] > after && chance >= least);
  const place = firstWith(required - error);
  if (place !== firstWith(required + error)) return undefined;
  if (place < 0) return isWhole ? null : undefined;
  const known = found.find(({ time }) => time > grid.times[place - 1] && time <= grid.times[place]);
  return known?.day ?? (grid.follows[place] ? grid.days[place] : undefined);
}

// The chance at a time. It is undefined if the curve lacks that time, or if its numerical error could change the words.
function chanceAt({ grid, chances, error = 0 }, time, required) {
  const chance = chances[grid.times.indexOf(time)];
  const said = (value) => `${aChance(value, required)} ${value >= required} ${value >= 0.5}`;
  return said(chance - error) === said(chance + error) ? chance : undefined;
}

function stateOf(given, settings, gate, chance) {
  if (gate.result === "untrusted" && gate.doubts.some(({ code }) => code === "too-close")) return "too_close";
  if (gate.isMet) return gate.result === "pass" ? "ready" : "seems_ready";
  if (settings.planned === 0) return "overdue";
  if (chance === undefined) return "not_ready";
  if (chance >= settings.percent / 100) return given.gate.isTrustworthy && !gate.doubts.length ? "on_course" : "seems_on_course";
  return chance >= 0.5 ? "at_risk" : "unlikely";
}

function headlineFor(given, sentences, settings, gate, curve) {
  if (!gate) return { text: ONLY_THE_COMMAND.verdict, colour: "" };
  const required = settings.percent / 100;
  const chance = settings.plan && curve ? chanceAt(curve, settings.planned, required) : undefined;
  const state = stateOf(given, settings, gate, chance);
  const words = { name: given.name, day: settings.plan?.name ?? given.plannedDay, wanted: `${settings.percent}%`, search: given.search };
  if (chance !== undefined) words.chance = aChance(chance, required);
  const filled = (name, more) => sentences[name].replace(/\{(\w+)\}/g, (_, key) => ({ ...words, ...more })[key]);

  function ending() {
    if (settings.plan && chance === undefined && state !== "too_close") return ONLY_THE_COMMAND.chance;
    if (gate.isMet || state === "too_close") return gate.isMet && settings.plan ? filled("still") : "";
    if (!curve) return ONLY_THE_COMMAND.date;
    const date = firstDay(curve, required, chance < required ? settings.planned : 0);
    if (date) return filled(settings.plan ? "reaches" : "unplanned", { date });
    const sooner = date === null && settings.plan ? firstDay(curve, required, 0) : date;
    if (sooner === undefined) return ONLY_THE_COMMAND.date;
    return sooner ? filled("earlier", { date: sooner }) : filled("never");
  }

  const colours = { ready: "pass", on_course: "pass", overdue: "fail", unlikely: "fail", not_ready: "fail" };
  return { text: `${filled(state)} ${ending()}`.trim(), colour: colours[state] ?? "untrusted" };
}
