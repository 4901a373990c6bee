// Shows an SVG that the kernel drew, and reports the line that is clicked or chosen by key.

const LINE_REACH_PX = 8;
const BUS_REACH_PX = 6;
const MOST_ZOOM = 200;

function distanceToPath(points, x, y) {
  let least = Infinity;
  for (let k = 0; k + 3 < points.length; k += 2) {
    const [dx, dy] = [points[k + 2] - points[k], points[k + 3] - points[k + 1]];
    const [px, py] = [x - points[k], y - points[k + 1]];
    const along = Math.max(0, Math.min(1, (px * dx + py * dy) / (dx * dx + dy * dy || 1)));
    least = Math.min(least, Math.hypot(px - along * dx, py - along * dy));
  }
  return least;
}

function nearest(things, distanceTo, reach) {
  let best;
  things.forEach((thing, index) => {
    const distance = distanceTo(thing);
    if (distance < reach) [best, reach] = [index, distance];
  });
  return best;
}

define("rescore-map", ({ el, state, watch, signal, send }) => {
  el.replaceChildren();
  el.dataset.lmSuppressShortcuts = "true"; // Or JupyterLab takes Enter for itself.
  const sheet = make("div", el);
  const tip = make("div", el, { className: "rescore-tip", hidden: true });
  const zooms = make("div", el, { className: "rescore-zooms" });
  const on = (type, action) => sheet.addEventListener(type, action, { signal, passive: false });
  const world = () => sheet.querySelector(".rescore-world");
  const lineOf = (element) => element?.closest?.("[data-line]")?.dataset.line;
  const within = (element, { clientX, clientY }) =>
    new DOMPoint(clientX, clientY).matrixTransform(element.getScreenCTM().inverse());
  let frame, view, grip;

  function place() {
    view.x = Math.min(0, Math.max(frame.width * (1 - view.zoom), view.x));
    view.y = Math.min(0, Math.max(frame.height * (1 - view.zoom), view.y));
    world()?.setAttribute("transform", `translate(${view.x} ${view.y}) scale(${view.zoom})`);
    el.style.setProperty("--rescore-unzoom", 1 / view.zoom);
    el.style.setProperty("--rescore-grown", Math.min(4, Math.sqrt(view.zoom)));
  }

  function zoomBy(factor, { x, y } = { x: frame.width / 2, y: frame.height / 2 }) {
    const zoom = Math.min(MOST_ZOOM, Math.max(1, view.zoom * factor));
    const step = zoom / view.zoom;
    view = { zoom, x: x - step * (x - view.x), y: y - step * (y - view.y) };
    place();
  }

  function reframe() {
    frame = JSON.parse(state.get("frame") || "{}");
    view = { zoom: 1, x: 0, y: 0 };
    zooms.hidden = !frame.zoomable;
  }

  function draw() {
    const focused = el.contains(document.activeElement) && lineOf(document.activeElement);
    sheet.innerHTML = state.get("content")?.svg ?? "";
    place();
    tip.hidden = true;
    if (focused) el.querySelector(`[data-line="${focused}"]`)?.focus({ preventScroll: true });
  }

  // By distance, since the wide strokes that catch the pointer overlap where lines cross.
  function under(event) {
    if (within(sheet.firstChild, event).y > frame.height) return {};
    const { x, y } = within(world(), event);
    const toBus = ([, u, v]) => Math.hypot(x - u, y - v);
    const toLine = ([, points]) => distanceToPath(points, x, y);
    const line = nearest(frame.lines, toLine, LINE_REACH_PX / view.zoom);
    const bus = nearest(frame.buses, toBus, (frame.zoomable ? 2 : BUS_REACH_PX) / view.zoom);
    return { line, bus };
  }

  function point(event) {
    const { line, bus } = under(event);
    const { lines, buses } = state.get("content");
    const picks = frame.picks && line !== undefined;
    const facts = [];
    if (bus !== undefined) facts.push(`bus ${frame.buses[bus][0]}: ${buses[bus]}`);
    if (line !== undefined && (picks || bus === undefined)) {
      facts.push(`line ${frame.lines[line][0]}: ${lines[line]}`);
    }
    const box = el.getBoundingClientRect();
    const left = Math.min(event.clientX - box.left + 14, box.width - 200);
    Object.assign(tip, { textContent: facts.join("\n"), hidden: !facts.length });
    Object.assign(tip.style, { left: `${left}px`, top: `${event.clientY - box.top + 14}px` });
    sheet.style.cursor = picks ? "pointer" : "";
    mark(picks ? line : undefined);
  }

  function mark(line) {
    const path = line === undefined ? "" : `M${frame.lines[line][1].join(" ")}`;
    const pointer = sheet.querySelector(".rescore-pointer");
    if (pointer && pointer.getAttribute("d") !== path) pointer.setAttribute("d", path);
  }

  function pick(event, line) {
    if (line === undefined || !frame.picks) return;
    event.preventDefault();
    event.stopPropagation();
    send({ line: Number(line), shift: event.shiftKey });
  }

  on("pointerdown", (event) => (grip = { at: within(sheet.firstChild, event), ...view }));
  on("pointermove", (event) => {
    if (!(event.buttons && grip && view.zoom > 1)) return world() && point(event);
    const { x, y } = within(sheet.firstChild, event);
    grip.dragged ||= Math.hypot(x - grip.at.x, y - grip.at.y) > 4;
    if (grip.dragged) Object.assign(view, { x: grip.x + x - grip.at.x, y: grip.y + y - grip.at.y });
    place();
  });
  on("pointerleave", () => {
    tip.hidden = true;
    grip = undefined;
    mark();
  });
  // The browser sends no click if the map is drawn anew between the press and the release.
  on("pointerup", (event) => {
    if (event.button === 0 && grip && !grip.dragged) pick(event, under(event).line);
  });
  // A screen reader's click comes with no pointer.
  on("click", (event) => event.detail || pick(event, lineOf(event.target)));
  on("keydown", (event) => [" ", "Enter"].includes(event.key) && pick(event, lineOf(event.target)));
  on("wheel", (event) => {
    if (!(frame.zoomable && event.ctrlKey)) return;
    event.preventDefault();
    zoomBy(1.005 ** -event.deltaY, within(sheet.firstChild, event));
  });
  for (const [textContent, title, factor] of [
    ["+", "Zoom in. Ctrl and the wheel do so too, and dragging moves the map", 2],
    ["−", "Zoom out", 0.5],
    ["all", "Show the whole feeder", 0],
  ]) {
    make("button", zooms, { textContent, title, onclick: () => zoomBy(factor) });
  }

  el.picture = async () => {
    const copy = sheet.firstChild.cloneNode(true);
    const { width, height } = copy.viewBox.baseVal;
    copy.querySelector(".rescore-world").removeAttribute("transform");
    const source = encodeURIComponent(new XMLSerializer().serializeToString(copy));
    const image = Object.assign(new Image(width, height), { src: `data:image/svg+xml,${source}` });
    await image.decode();
    return image;
  };
  watch("frame", reframe);
  watch("content", draw);
  reframe();
  draw();
});
