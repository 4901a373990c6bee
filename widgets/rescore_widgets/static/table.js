// Rows of text to edit. Where rows may be added, the last one is always empty.

define("rescore-rows", ({ el, state, watch }) => {
  const { columns, single } = JSON.parse(state.get("frame"));
  el.replaceChildren();
  const table = make("table", el);
  const head = make("tr", make("thead", table));
  for (const { label, help } of columns) make("th", head, { textContent: label, title: help });
  const body = make("tbody", table);
  const textsOf = (row) => [...row.querySelectorAll("input")].map((box) => box.value.trim());
  const typed = () => [...body.rows].map(textsOf).filter((row) => single || row.some(Boolean));

  function report() {
    state.set("content", typed());
    state.save_changes();
  }

  function add(texts = []) {
    const row = make("tr", body);
    columns.forEach(({ label, help, placeholder, wide }, k) => {
      const box = make("input", make("td", row), { value: texts[k] ?? "", placeholder, title: help });
      Object.assign(box, { ariaLabel: label, size: wide ? 26 : 8, onchange: report });
      box.oninput = () => !single && row === body.lastChild && add();
    });
    if (single) return;
    const onclick = () => {
      if (row !== body.lastChild) row.remove();
      report();
    };
    make("button", make("td", row), { textContent: "×", title: "Remove this row", onclick });
  }

  function draw() {
    const rows = state.get("content");
    if (body.rows.length && JSON.stringify(rows) === JSON.stringify(typed())) return;
    body.replaceChildren();
    rows.forEach((row) => add(row));
    if (!single) add();
  }

  watch("content", draw);
  draw();
});
