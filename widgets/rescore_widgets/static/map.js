// Shows an SVG that the kernel drew, and reports the line that is clicked or chosen by key.

function render({ model, el }) {
  el.classList.add("rescore-map");
  const lineOf = (element) => element?.closest?.("[data-line]")?.dataset.line;

  function draw() {
    const focused = el.contains(document.activeElement) && lineOf(document.activeElement);
    el.innerHTML = model.get("svg");
    if (focused) el.querySelector(`[data-line="${focused}"]`)?.focus({ preventScroll: true });
  }

  function pick(event) {
    const line = lineOf(event.target);
    if (line === undefined || (event.type === "keydown" && event.key !== " ")) return;
    event.preventDefault();
    event.stopPropagation();
    model.send({ line: Number(line), shift: event.shiftKey });
  }

  el.addEventListener("click", pick);
  el.addEventListener("keydown", pick);
  model.on("change:svg", draw);
  draw();
}

export default { render };
