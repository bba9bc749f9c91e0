// The controls. The first line, the table of criteria and the first plot follow them. All else is hidden or marked.
(async () => {
  const given = JSON.parse(document.getElementById("paths").textContent);
  const curveFor = await openCurves(given);
  const sentences = JSON.parse(new TextDecoder().decode(await inflate(given.sentences)));
  const byId = (id) => document.getElementById(id);
  const form = byId("controls");
  const followers = ["verdict", "ships", "doubts", "criteria"].map(byId).filter(Boolean);
  const agreed = followers.map((part) => part.cloneNode(true));
  const boxes = new Map([...document.querySelectorAll("input[name=deferred]")].map((box) => [given.bugs.numbers.indexOf(+box.value), box]));
  const rowTicks = [...document.querySelectorAll("input[name=row]")];
  let change = null; // to the fixing or the intake

  function element(tag, className, ...children) {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...children);
    return made;
  }

  // Whatever does not say that it follows is marked, so that a new section cannot be forgotten.
  for (const part of document.querySelectorAll("main > :not(header, h2), #changes")) {
    part.classList.add("agreed");
    const mark = element("p", "mark", "For the agreed settings only");
    const title = part.querySelector(":scope > h2, :scope > summary");
    title ? title.after(mark) : part.prepend(mark);
  }

  function readSettings() {
    const { elements } = form;
    const deferred = [...boxes].filter(([, box]) => box.checked).map(([place]) => place).sort((a, b) => a - b);
    const limits = given.limits.map((limit, i) => {
      const value = elements[`limit${i}`].valueAsNumber;
      const deferredHere = deferred.filter((bug) => limit.counts[bug]);
      return { ...limit, value, isMoved: value !== limit.bound, deferredHere, count: limit.now - deferredHere.length };
    });
    const percent = elements.percent.valueAsNumber;
    const plan = given.plans[elements.planned?.value];
    return { limits, deferred, percent, isPercentMoved: percent !== given.percent, plan, planned: plan?.time ?? given.planned, change };
  }

  const movesForecast = (settings) => settings.deferred.length > 0 || settings.change !== null || settings.planned !== given.planned;
  const isChanged = (settings) => movesForecast(settings) || settings.isPercentMoved || settings.limits.some(({ isMoved }) => isMoved);

  function todayOf(limit) {
    if (!limit.isFact) return limit.isMoved || readSettings().isPercentMoved ? "" : limit.today;
    if (!limit.countsBugs) return limit.deferredHere.length ? "" : limit.today;
    const number = (value) => value.toLocaleString("en");
    const deferred = limit.deferred + limit.deferredHere.length;
    return number(limit.count) + (limit.unknown ? `, plus ${number(limit.unknown)} unclear` : "") + (deferred ? `, without ${number(deferred)} deferred` : "");
  }

  function showCriteria(settings) {
    for (const row of byId("criteria").querySelectorAll("tbody tr")) {
      const limit = settings.limits[row.dataset.limit];
      row.cells[1].textContent = todayOf(limit);
      row.cells[2].textContent = limit.value;
      if (limit.isFact && row.cells[1].textContent) row.className = limit.count > limit.value ? "fail" : limit.count + limit.roomForUnknown > limit.value ? "untrusted" : "pass";
      else if (!row.cells[1].textContent) row.className = "";
    }
    byId("criteria").classList.toggle("of-another-forecast", movesForecast(settings));
  }

  function showVerdict(text, colour, result = "") {
    Object.assign(byId("verdict"), { className: `verdict ${colour}`, textContent: text });
    byId("verdict").dataset.result = result;
  }

  function showAnswer(settings) {
    const gate = judge(given.gate, settings);
    const curve = gate && curveFor(settings);
    const { text, colour } = headlineFor(given, sentences, settings, gate, curve);
    showVerdict(text, colour, gate?.result);
    byId("doubts").replaceChildren(...(gate?.doubts ?? []).map(({ code, text }) => element("p", "trust doubtful", `In doubt (${code}): ${text}`)));
    byId("ships")?.replaceChildren(given.variants.find(({ planned }) => planned === settings.planned)?.ships ?? "");
    showCriteria(settings);
    const count = settings.deferred.length;
    const tried = [settings.change?.words, count && `defer ${count}`].filter(Boolean).join(", and ");
    byId("other-answer").textContent = `${tried ? `If you ${tried}: ` : ""}${text}`;
    byId("other-command").textContent = commandFor(given, settings);
    redraw(curve, settings);
  }

  function showProblem(input) {
    const kind = input.step === "1" ? "a whole number" : "a number";
    const message = `"${input.dataset.label}" needs ${kind} from ${input.min} to ${(+input.max).toLocaleString("en")}.`;
    showVerdict("No answer, for an entry is not valid.", "");
    for (const id of ["doubts", "ships", "criteria", "other-command"]) byId(id)?.replaceChildren();
    byId("problem").textContent = message;
    byId("other-answer").textContent = `No answer. ${message}`;
    redraw(null, {});
  }

  const drawing = document.querySelector("[data-chart=chance] svg");
  const scales = JSON.parse(drawing.dataset.scales);
  const agreedCurves = new Map([...drawing.querySelectorAll("[data-label] > path")].map((path) => [path, path.getAttribute("d")]));

  function redraw(curve, { plan, percent }) {
    const lines = {
      "Chance": curve?.chances.map((chance, i) => [curve.grid.across[i], 100 * chance]),
      "Asked for": percent && scales.x.values.map((x) => [x, percent]),
      "Planned": plan && [0, 100].map((y) => [plan.across, y]),
    };
    for (const path of agreedCurves.keys()) {
      const points = (lines[path.parentNode.dataset.label] || []).map(([x, y]) =>
        `${rescale(x, scales.x.values, scales.x.places)} ${rescale(y, scales.y.values, scales.y.places)}`);
      path.setAttribute("d", points.length ? `M ${points.join(" L ")}` : "");
    }
  }

  function showAgreed() {
    followers.forEach((part, i) => {
      const copy = agreed[i].cloneNode(true);
      part.className = copy.className;
      Object.assign(part.dataset, copy.dataset);
      part.replaceChildren(...copy.childNodes);
    });
    for (const [path, points] of agreedCurves) path.setAttribute("d", points);
  }

  function showTicks(settings) {
    if (form.elements.freeze) form.elements.freeze.checked = change?.words === given.freeze.words;
    for (const tick of rowTicks) {
      const row = given.variants[given.rows[tick.value]];
      const isSame = row.change?.words === change?.words && `${row.deferred}` === `${settings.deferred}`;
      tick.checked = isSame && row.planned === settings.planned && isChanged(settings);
    }
  }

  // A row of the table sets the date, the change and the deferred bugs all at once.
  function applyTick({ name, value, checked }) {
    if (name === "freeze") change = checked ? given.freeze : null;
    if (name !== "row") return;
    const row = given.variants[checked ? given.rows[value] : 0];
    change = row.change;
    for (const [place, box] of boxes) box.checked = row.deferred.includes(place);
    const plan = given.plans.findIndex(({ time }) => time === row.planned);
    if (form.elements.planned) form.elements.planned.value = plan < 0 ? "" : plan;
  }

  function answer() {
    const invalid = form.querySelector("input:invalid");
    const settings = readSettings();
    const differs = Boolean(invalid) || isChanged(settings);
    document.body.classList.toggle("changed", differs);
    byId("other").hidden = !differs;
    byId("to-reproduce").hidden = !differs || Boolean(invalid);
    byId("problem").textContent = "";
    showAgreed();
    showTicks(settings);
    if (invalid) showProblem(invalid);
    else if (differs) showAnswer(settings);
    // So that nothing which takes the focus is scrolled to beneath the banner.
    document.documentElement.style.scrollPaddingTop = `${byId("other").offsetHeight + 16}px`;
  }

  for (const name of ["input", "change"]) {
    document.addEventListener(name, ({ target }) => {
      if (target.form !== form) return;
      if (name === "input") applyTick(target);
      answer();
    });
  }
  form.addEventListener("reset", () => {
    change = null;
    setTimeout(answer);
  });
  form.addEventListener("submit", (event) => event.preventDefault());
  document.documentElement.classList.add("has-controls");
})();
