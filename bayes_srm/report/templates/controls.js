// The controls. The verdict, the figures, the table of criteria and one plot follow them, and all else is marked.
(async () => {
  const given = JSON.parse(document.getElementById("paths").textContent);
  const under = await openPaths(given);
  const headlines = JSON.parse(new TextDecoder().decode(await inflate(given.gate.headlines)));
  const byId = (id) => document.getElementById(id);
  const form = byId("controls");
  const placeOf = new Map(given.bugs?.numbers.map((number, place) => [number, place]));
  const followers = ["verdict", "doubts", "figures", "criteria"].map(byId);
  const agreed = followers.map((part) => part.cloneNode(true));
  const lastDay = given.days.at(-1);

  function element(tag, className, ...children) {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...children);
    return made;
  }

  // Whatever does not say that it follows is marked, so that a new section cannot be forgotten.
  for (const part of document.querySelectorAll("main > :not(header, h2, .follows)")) part.classList.add("agreed");
  for (const part of document.querySelectorAll(".agreed")) {
    const mark = element("p", "mark", "For the agreed settings only");
    const title = part.querySelector(":scope > h2, :scope > summary");
    if (part.textContent.trim()) title ? title.after(mark) : part.prepend(mark);
  }

  function readSettings() {
    const { elements } = form;
    const deferred = Array.from(document.querySelectorAll("input[name=deferred]:checked"), (box) => placeOf.get(+box.value));
    const limits = given.limits.map((limit, i) => {
      const value = elements[`limit${i}`].valueAsNumber;
      const deferredHere = limit.isFact && limit.countsBugs ? deferred.filter((bug) => given.bugs.countedBy[limit.name][bug]) : [];
      return { ...limit, value, isMoved: value !== limit.bound, deferredHere, count: limit.now - deferredHere.length };
    });
    const percent = elements.percent.valueAsNumber;
    const planned = elements.planned?.value ? +elements.planned.value : given.planned;
    return { limits, deferred, percent, isPercentMoved: percent !== given.percent, planned, whatIf: elements.whatIf?.checked ?? false };
  }

  const isChanged = (settings) => settings.limits.some(({ isMoved }) => isMoved) || settings.deferred.length > 0 ||
    settings.whatIf || settings.isPercentMoved || settings.planned !== given.planned;

  // As phrases.percent: never as much as a threshold that the chance is below.
  function shown(chance, threshold) {
    const whole = Math.min(Math.round(100 * chance), chance < threshold ? Math.ceil(100 * threshold - 1e-9) - 1 : 100);
    return whole < 1 ? "under 1%" : whole > 99 ? "over 99%" : `${whole}%`;
  }

  const plannedDay = (settings) => settings.planned ? given.days[settings.planned] : null;

  function headline(settings, paths, gate) {
    if (gate.result === "untrusted" && gate.doubts.some(({ code }) => code === "too-close")) return headlines.too_close;
    if (gate.isMet) return headlines[gate.result === "pass" ? "ready" : "seems_ready"];
    if (!plannedDay(settings)) return headlines.not_ready;
    const chance = paths.met[settings.planned];
    const onCourse = gate.doubts.length ? "seems_on_course" : "on_course";
    const course = chance >= settings.percent / 100 ? onCourse : chance >= 0.5 ? "at_risk" : "unlikely";
    return headlines[course].replace("{day}", plannedDay(settings));
  }

  function commitDay(paths, required) {
    function chanceAt(time) {
      const after = given.times.findIndex((each) => each >= time);
      if (after < 1) return 0;
      const part = (time - given.times[after - 1]) / (given.times[after] - given.times[after - 1]);
      return paths.met[after - 1] * (1 - part) + paths.met[after] * part;
    }
    return given.wholeDays.find(([time]) => time >= paths.shipsBy && chanceAt(time) >= required)?.[1];
  }

  function* figures(settings, paths, gate) {
    const required = settings.percent / 100;
    if (plannedDay(settings)) {
      const chance = paths.met[settings.planned];
      const state = chance >= required && !gate.doubts.length ? "pass" : chance >= Math.min(required, 0.5) ? "untrusted" : "fail";
      yield [`Chance that all criteria hold on ${plannedDay(settings)}`, shown(chance, required), `You ask for ${settings.percent}%.`, state];
    }
    if (gate.isMet) return;
    const commit = commitDay(paths, required);
    yield ["A date to commit to", commit ?? "None yet", commit ? `All criteria hold then with a chance of about ${settings.percent}%.` : `No date up to ${lastDay} has that chance.`, ""];
    for (const [level, label] of [[0.5, "Even chance of being ready by"], [0.85, "85% chance of being ready by"]]) {
      const day = given.days[paths.ready?.findIndex((chance) => chance >= level)];
      if (!paths.ready) yield [label, "Not known", "The command under the controls works it out.", ""];
      else yield [label, day ?? "Not in sight", day ? `If you check ${given.every}.` : `Not by ${lastDay}.`, ""];
    }
  }

  function criterionRow(limit, chance, required) {
    const number = (value) => value.toLocaleString("en");
    const deferred = limit.deferred + limit.deferredHere.length;
    let today = limit.today;
    let [state, className] = chance >= required ? ["Met", "pass"] : ["Not met", "fail"];
    if (limit.isFact) {
      today = number(limit.count) + (limit.unknown ? `, plus ${number(limit.unknown)} that may belong` : "") + (deferred ? `, without ${number(deferred)} deferred` : "");
      if (limit.count > limit.value) [state, className] = [`Not met: ${number(limit.count - limit.value)} too many`, "fail"];
      else [state, className] = limit.count + limit.unknown > limit.value ? ["In doubt", "untrusted"] : ["Met", "pass"];
    } else state += `: ${shown(chance, required)} chance`;
    return element("tr", "", ...[limit.subject, today, `${limit.value}`].map((text) => element("td", "", text)), element("td", className, state));
  }

  function showVerdict(text, result) {
    Object.assign(byId("verdict"), { className: `verdict ${result}`, textContent: text });
    byId("verdict").dataset.result = result;
  }

  function showAnswer(settings) {
    const paths = under(settings);
    const gate = judge(given.gate, settings, paths);
    const listed = [...figures(settings, paths, gate)];
    const text = headline(settings, paths, gate);
    showVerdict(text, gate.result);
    byId("doubts").replaceChildren(...gate.doubts.map((doubt) => element("li", "", element("b", "", "In doubt: "), doubt.text)));
    byId("doubts").hidden = !gate.doubts.length;
    byId("figures").replaceChildren(...listed.map(([label, figure, remark, state]) =>
      element("div", state, element("dt", "", label), element("dd", "", element("b", "", figure), remark))));
    byId("criteria").replaceChildren(...settings.limits.map((limit, i) =>
      criterionRow(limit, limit.isMoved ? paths.eachToday[i] : limit.chanceNow, settings.percent / 100)));
    const count = settings.deferred.length;
    const tried = [count && `${count} ${count === 1 ? "bug" : "bugs"} deferred`, settings.whatIf && given.whatIf].filter(Boolean).join(" and ");
    const chance = plannedDay(settings) ? ` ${listed[0][0]}: ${listed[0][1]}.` : "";
    byId("other-answer").textContent = `${tried ? `With ${tried}: ` : ""}${text}${chance}`;
    byId("other-command").textContent = commandFor(given, settings);
    redraw(paths.met, gate.isMet ? paths.met.map(() => 1) : paths.ready, settings.planned);
  }

  function showProblem(input) {
    const kind = input.step === "1" ? "a whole number" : "a number";
    const message = `"${input.dataset.label}" needs ${kind} from ${input.min} to ${(+input.max).toLocaleString("en")}.`;
    showVerdict("No answer, for an entry is not valid.", "");
    for (const id of ["doubts", "figures", "criteria", "other-command"]) byId(id).replaceChildren();
    byId("doubts").hidden = true;
    byId("problem").textContent = message;
    byId("other-answer").textContent = `No answer. ${message}`;
    redraw(null, null, null);
  }

  function showAgreed() {
    followers.forEach((part, i) => {
      const copy = agreed[i].cloneNode(true);
      Object.assign(part, { className: copy.className, hidden: copy.hidden });
      Object.assign(part.dataset, copy.dataset);
      part.replaceChildren(...copy.childNodes);
    });
    for (const [path, points] of agreedCurves) path.setAttribute("d", points);
  }

  const drawing = document.querySelector("[data-chart=first_pass] svg");
  const curve = (label) => drawing.querySelector(`[data-label="${label}"] path`);
  const agreedCurves = new Map([...drawing.querySelectorAll("[data-label] path")].map((path) => [path, path.getAttribute("d")]));
  const across = [...pointsOf(curve("Criteria hold").parentNode)].map(([x]) => x);
  function redraw(met, ready) {
    const { values, places } = JSON.parse(drawing.dataset.scales).y;
    for (const [label, chances] of [["Criteria hold", met], ["Ready by then", ready], ["What if", null]]) {
      const points = chances && across.map((x, review) => `${x} ${rescale(100 * chances[given.reviews[review]], values, places)}`);
      curve(label)?.setAttribute("d", points ? `M ${points.join(" L ")}` : "");
    }
  }

  function answer() {
    const invalid = form.querySelector("input:invalid");
    const settings = readSettings();
    const differs = Boolean(invalid) || isChanged(settings);
    document.body.classList.toggle("changed", differs);
    byId("other").hidden = !differs;
    byId("to-reproduce").hidden = !differs || Boolean(invalid);
    byId("problem").textContent = "";
    if (invalid) showProblem(invalid);
    else if (differs) showAnswer(settings);
    else showAgreed();
  }

  for (const event of ["input", "change"]) form.addEventListener(event, answer);
  byId("bugs")?.addEventListener("input", answer);
  form.addEventListener("reset", () => setTimeout(answer));
  form.addEventListener("submit", (event) => event.preventDefault());
  document.documentElement.classList.add("has-controls");
})();
