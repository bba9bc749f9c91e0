// Shows the values of the nearest point of a plot. Without JavaScript, and in print, the drawings stand as they are.
const MILLISECONDS_A_DAY = 86400000;
const REACH = 30; // in the drawing's points

function rescale(value, [from, to], [start, end]) {
  return start + (end - start) * (value - from) / (to - from);
}

function valueAt(place, { values, places, kind }) {
  return kind === "log" ? Math.exp(rescale(place, places, values.map(Math.log))) : rescale(place, places, values);
}

function inWords(place, scale) {
  const value = valueAt(place, scale);
  const named = scale.names?.find(([tick]) => Math.abs(rescale(tick, scale.values, scale.places) - place) < 0.5);
  if (named) return named[1];
  if (scale.kind === "date") {
    const moment = new Date(value * MILLISECONDS_A_DAY);
    return moment.toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
  }
  const isZero = scale.kind !== "log" && Math.abs(rescale(0, scale.values, scale.places) - place) < 0.02;
  return (isZero ? 0 : value).toLocaleString("en", { maximumSignificantDigits: 3 });
}

function* pointsOf(curve) {
  const marks = [...curve.querySelectorAll("use")].map((mark) => [mark.x.baseVal.value, mark.y.baseVal.value]);
  const shared = curve.querySelector("defs path"); // a marker's shape, or a band that is placed by one mark
  const isBand = shared && marks.length === 1 && !shared.getAttribute("d").includes("C") && shared.getAttribute("d").split("L").length > 5;
  if (shared && !isBand) return yield* marks;
  const [left, top] = isBand ? marks[0] : [0, 0];
  for (const path of curve.querySelectorAll("path")) {
    for (const [, x, y] of path.getAttribute("d").matchAll(/[ML] (\S+) (\S+)/g)) yield [left + +x, top + +y];
  }
}

function nearestPoint(drawing, pointer) {
  let nearest = { distance: REACH };
  for (const curve of drawing.querySelectorAll("[data-label]")) {
    for (const [x, y] of pointsOf(curve)) {
      const distance = Math.hypot(x - pointer.x, y - pointer.y);
      const label = curve.dataset.label || (distance === nearest.distance && nearest.label);
      if (distance <= nearest.distance) nearest = { distance, x, y, label };
    }
  }
  return "x" in nearest ? nearest : null;
}

for (const chart of document.querySelectorAll(".chart")) {
  const drawing = chart.querySelector("svg");
  const scales = JSON.parse(drawing.dataset.scales);
  const [dot, tip] = ["dot", "tip"].map((className) =>
    chart.appendChild(Object.assign(document.createElement("div"), { className, hidden: true })));
  function show(event) {
    const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
    const point = nearestPoint(drawing, pointer);
    dot.hidden = tip.hidden = !point;
    if (!point) return;
    tip.textContent = `${point.label ? `${point.label}. ` : ""}${inWords(point.x, scales.x)}: ${inWords(point.y, scales.y)}`;
    const { width, height } = drawing.viewBox.baseVal;
    const across = 100 * point.x / width;
    for (const each of [dot, tip]) Object.assign(each.style, { left: `${across}%`, top: `${100 * point.y / height}%` });
    tip.style.translate = `-${across}% -130%`; // so that it never leaves the plot
  }
  for (const name of ["pointermove", "pointerdown"]) chart.addEventListener(name, show);
  chart.addEventListener("pointerleave", () => { dot.hidden = tip.hidden = true; });
}

// Paper has no way to unfold a section.
addEventListener("beforeprint", () => {
  const folded = document.querySelectorAll("details:not([open])");
  folded.forEach((each) => { each.open = true; });
  addEventListener("afterprint", () => folded.forEach((each) => { each.open = false; }), { once: true });
});
