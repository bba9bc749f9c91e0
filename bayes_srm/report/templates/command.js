// The command, or the call in Python, that gives the answer on screen. It writes no file.
function commandFor(given, settings) {
  const WRITES_OR_COMPARES = ["report", "save", "bands", "bugs", "summary", "status", "since", "trend", "track-record", "explain"];
  const SWITCHES = ["--json"];
  const moved = settings.limits.filter(({ isMoved }) => isMoved);
  const named = moved.filter(({ hasOwnFlag }) => !hasOwnFlag).map(({ name, value }) => [name, value]);

  const changes = Object.fromEntries(moved.filter(({ hasOwnFlag }) => hasOwnFlag).map(({ name, value }) => [name, value]));
  if (settings.isPercentMoved) changes.probability = +(settings.percent / 100).toFixed(6);
  if (settings.planned !== given.planned) changes.planned = settings.plan.value;
  if (named.length) changes.bounds = { ...given.command.bounds, ...Object.fromEntries(named) };
  if (settings.deferred.length) changes.defer = [...given.command.defer, ...settings.deferred.map((bug) => given.bugs.keys[bug])];

  const asked = settings.change ? { what_if: settings.change.value, admit: settings.change.admit } : {};

  if (!given.command.words) {
    const listed = (pairs) => Object.entries(pairs).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
    const criteria = `criteria=dataclasses.replace(${["result.criteria", ...listed(changes)].join(", ")})`;
    return `result.ask(${[criteria, ...listed(asked)].join(", ")})`;
  }
  Object.assign(changes, asked);

  const flagOf = (name) => name === "bounds" ? "--bound" : `--${name.replace("_", "-")}`;
  const valuesOf = (name, value) => name === "bounds" ? Object.entries(value).map((pair) => pair.join("=")) : [value].flat();
  const replaced = [...WRITES_OR_COMPARES, ...Object.keys(changes)].map(flagOf);
  const [subcommand, ...words] = given.command.words;
  const end = words.includes("--") ? words.indexOf("--") : words.length;
  const kept = [];
  for (let i = 0; i < end; i++) {
    if (replaced.includes(words[i])) i++;
    else if (!replaced.includes(words[i].split("=")[0]) && !SWITCHES.includes(words[i])) kept.push(words[i]);
  }
  const added = Object.entries(changes).flatMap(([name, value]) => valuesOf(name, value).flatMap((each) => [flagOf(name), `${each}`]));
  const quoted = (word) => /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
  return ["bayes-srm", subcommand, ...kept, ...added, ...words.slice(end)].map(quoted).join(" ");
}
