// The gate's verdict under other settings. It follows release/verdict.py, and is null where only Python can settle it.
function judge(gate, settings) {
  const facts = settings.limits.filter(({ isFact }) => isFact);
  if (facts.some(({ countsBugs, deferredHere }) => !countsBugs && deferredHere.length)) return null;
  const countsHold = facts.every((limit) => limit.count <= limit.value);
  const hasForecast = gate.probability !== null;
  const isMet = countsHold && (!hasForecast || gate.probability >= settings.percent / 100);
  const isForecastMoved = settings.isPercentMoved || settings.limits.some(({ isFact, isMoved }) => !isFact && isMoved);
  if (hasForecast && (isForecastMoved || isMet !== gate.isMetToday)) return null;

  function* doubtsOfOpenBugs() {
    for (const limit of facts) {
      const room = limit.value - limit.count;
      for (const { code, count } of limit.unsettled.filter((x) => room >= 0 && room < x.room && !(x.atZero && limit.value))) {
        const why = code === "other-types" ? "of another type" : "with a blank or unclear cell";
        const issues = `${count.toLocaleString("en")} open ${count === 1 ? "issue" : "issues"}`;
        yield { code, text: `${limit.subject}: ${issues} ${why} may count, and would break the limit of ${limit.value}.` };
      }
    }
  }

  const doubts = [...gate.doubts, ...doubtsOfOpenBugs()].filter(({ code }) => !gate.accepted.includes(code));
  let result = "fail";
  if (isMet) result = doubts.length ? "untrusted" : "pass";
  else if (countsHold && doubts.some(({ code }) => gate.undeciding.includes(code))) result = "untrusted";
  return { result, doubts, isMet };
}
