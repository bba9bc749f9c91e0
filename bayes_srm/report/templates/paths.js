async function inflate(text) {
  const packed = new Blob([Uint8Array.from(atob(text), (c) => c.charCodeAt(0))]).stream();
  return new Uint8Array(await new Response(packed.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
}

// The chance of being ready over time, under other settings. There is no model here: it is a curve that Python worked
// out, or a count of the paths that the command itself would count. Where there is neither, there is no curve.
async function openCurves(given) {
  const LARGEST = 65535;

  async function unpack(text, columns) {
    const bytes = await inflate(text);
    const values = new Uint16Array(bytes.length / 2);
    const rows = values.length / columns;
    for (let i = 0; i < values.length; i++) {
      const code = bytes[i] + 256 * bytes[values.length + i];
      const change = (code >> 1) ^ -(code & 1);
      values[i] = change + (i < rows ? 0 : values[i - rows]);
    }
    return { rows, at: (row, column) => values[column * rows + row] };
  }

  for (const { paths, byBound } of given.variants) {
    if (paths) paths.counts = await Promise.all(paths.counts.map((text) => unpack(text, paths.times.length)));
    if (paths?.closedBy) paths.closedBy = await inflate(paths.closedBy);
    if (byBound) byBound.chances = await unpack(byBound.chances, byBound.grid.times.length);
  }

  // A limit's counts, less the deferred bugs that each path still has open at each time.
  function without(deferred, table, { closedBy, times }) {
    if (!deferred.length) return table;
    const { rows } = table;
    const width = times.length + 1;
    const open = new Uint32Array(rows * width);
    for (const bug of deferred) for (let row = 0; row < rows; row++) open[row * width + closedBy[bug * rows + row]]++;
    for (let row = 0; row < rows; row++) for (let time = width - 2; time >= 0; time--) open[row * width + time] += open[row * width + time + 1];
    return { rows, at: (row, time) => table.at(row, time) - open[row * width + time + 1] };
  }

  function counted({ paths, grid }, settings) {
    const tables = settings.limits.map((limit, i) => without(limit.deferredHere, paths.counts[i], paths));
    const { rows } = tables[0];
    const chances = paths.times.map((_, time) => {
      let met = 0;
      for (let row = 0; row < rows; row++) met += tables.every((table, i) => table.at(row, time) <= settings.limits[i].value);
      return met / rows;
    });
    // The variant's own grid has further times, so a day that follows its neighbour there may not do so here.
    const places = paths.times.map((time) => grid.times.indexOf(time));
    const pick = (values) => places.map((place) => values[place]);
    const follows = places.map((place, i) => grid.follows[place] && (!i || places[i - 1] === place - 1));
    return { grid: { times: paths.times, days: pick(grid.days), across: pick(grid.across), follows }, chances };
  }

  return function curveFor(settings) {
    const isOfPlan = (variant) => !given.movesWithThePlan || variant.planned === settings.planned;
    const alike = given.variants.filter((variant) => isOfPlan(variant) && variant.change?.words === settings.change?.words);
    const stored = alike.find(({ deferred }) => `${deferred}` === `${settings.deferred}`);
    if (stored && !settings.limits.some(({ isMoved }) => isMoved)) {
      return { ...stored, isWhole: true, found: settings.isPercentMoved ? [] : stored.found };
    }
    const withPaths = alike.find(({ paths }) => paths && (paths.closedBy || !settings.deferred.length));
    if (withPaths) return { ...counted(withPaths, settings), found: [] };
    const { grid, chances, error } = alike.find(({ byBound }) => byBound)?.byBound ?? {};
    if (!grid || settings.deferred.length) return null;
    const bound = Math.min(settings.limits[0].value, chances.rows - 1);
    return { grid, chances: grid.times.map((_, time) => chances.at(bound, time) / LARGEST), found: [], error };
  };
}
