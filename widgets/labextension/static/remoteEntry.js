// A prebuilt JupyterLab extension, written as the container that its loader expects, so that it
// needs no build step. The browser tests guard that convention.
(() => {
  const CATEGORY = "rescore";
  const GUIDE = "00_start.ipynb";
  const FOLDER = "rescore-notebooks";
  // Word after %rescore -> label, caption, colour, letters.
  const PANELS = {
    start: ["Your feeder", "From your own files to a plan", "#01665E", "+"],
    hosting: ["Hosting", "How much PV can a feeder host?", "#E69F00", "PV"],
    recovery: ["Recovery", "What restores the most energy?", "#009E73", "Re"],
    hardening: ["Hardening", "What should be bought against a hurricane?", "#0072B2", "Ha"],
    siting: ["Siting", "Where should a microgrid go?", "#CC79A7", "Si"],
    islanding: ["Islanding", "Which islands, and which generator sites?", "#D55E00", "Is"],
    portfolio: ["Portfolio", "Which mix does one budget buy against a storm?", "#8C6BB1", "Po"],
    scenarios: ["Scenarios", "Reduce a year to a day", "#56B4E9", "Sc"],
    sweep: ["Sweep", "Vary settings, and trace trade-offs", "#0072B2", "Sw"],
    explore: ["Results", "Open saved results, and compare two", "#8C510A", "Rs"],
    sandbox: ["Sandbox", "Restore a feeder by hand", "#888888", "Sa"],
  };

  const VIEW = "application/vnd.rescore.view+json";
  const WIDGET = "application/vnd.jupyter.widget-view+json";
  const PNG = "image/png";
  const ALIVE = ".rescore-panel:not(.jupyter-widgets-disconnected)";
  const NO_KERNEL = "These controls need a running kernel. Run this cell to bring them back.";
  const STYLE = `
    .rescore-output { overflow-x: auto; }
    .rescore-output:not(.rescore-ended):has(${ALIVE}) > .rescore-still,
    .rescore-output:not(:has(${ALIVE})) > .rescore-live, .rescore-ended > .rescore-live,
    .rescore-output:not(.rescore-settled) > .rescore-still > p { display: none; }
    .rescore-still img { max-width: 100%; }
    .rescore-still p {
      margin: 4px 0; padding: 3px 8px; border-left: 4px solid #e69f00; background: #e69f0020;
      color: var(--jp-ui-font-color1);
    }`;

  let scope;
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const shared = async (name) => (await Object.values(scope[name])[0].get())();

  const iconSvg = (colour, letters) => `
    <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 52 52">
      <rect x="2" y="2" width="48" height="48" rx="9" fill="${colour}"/>
      <text x="26" y="27" text-anchor="middle" font-family="sans-serif" font-size="21"
        font-weight="bold" fill="white">${letters}</text>
      <path d="M11 39h30" stroke="white" stroke-width="2"/>
      ${[11, 26, 41].map((x) => `<circle cx="${x}" cy="39" r="3.5" fill="white"/>`).join("")}
    </svg>`;

  const within = (folder, name) => (folder ? `${folder}/${name}` : name);

  async function namesIn(app, folder) {
    const listing = await app.serviceManager.contents.get(folder);
    return listing.content.map((entry) => entry.name);
  }

  const open = (app, path) => app.commands.execute("docmanager:open", { path, factory: "Notebook" });

  async function openPanel(app, NotebookActions, word, folder) {
    const name = `${word}_panel.ipynb`;
    const source = `%load_ext rescore\n%rescore ${word}`;
    if (!(await namesIn(app, folder)).includes(name)) {
      const next = word === "explore" ? "panel.result" : "panel.case  # As the controls have it.";
      const cell = (id, text) => ({
        id, cell_type: "code", source: text, metadata: {}, outputs: [], execution_count: null,
      });
      const content = {
        nbformat: 4,
        nbformat_minor: 5,
        metadata: { kernelspec: { name: "python3", display_name: "Python 3", language: "python" } },
        cells: [cell("panel", source), cell("next", next)],
      };
      await app.serviceManager.contents.save(within(folder, name), { type: "notebook", content });
    }
    const panel = await open(app, within(folder, name));
    void runFirstCell(NotebookActions, panel, source);
    return panel; // The launcher then gives way to it.
  }

  async function runFirstCell(NotebookActions, panel, source) {
    await Promise.all([panel.context.ready, panel.sessionContext.ready]);
    const first = panel.content.widgets[0];
    // Only our own two lines run unasked, and not over a panel that is alive.
    const alive = first?.node.querySelector(`.rescore-output:not(.rescore-ended) ${ALIVE}`);
    if (first?.model.sharedModel.getSource() === source && !alive) {
      panel.content.deselectAll();
      panel.content.activeCellIndex = 0;
      await NotebookActions.run(panel.content, panel.sessionContext);
    }
  }

  // As `rescore lab` does, in a kernel whose working folder is this one.
  async function copyNotebooks(app, folder) {
    const path = within(folder, `rescore-${Date.now()}`);
    const options = { path, name: "rescore", type: "console", kernel: { name: "python3" } };
    const session = await app.serviceManager.sessions.startNew(options);
    try {
      const code = `import pathlib, rescore.cli._jupyter as lab; lab.copy_notebooks(pathlib.Path("${FOLDER}"))`;
      const { content } = await session.kernel.requestExecute({ code }).done;
      if (content.status !== "ok") throw new Error(content.evalue);
    } finally {
      await session.shutdown();
    }
  }

  async function openNotebooks(app, folder) {
    for (const place of [folder, ""]) {
      if ((await namesIn(app, place)).includes(GUIDE)) return open(app, within(place, GUIDE));
    }
    await copyNotebooks(app, folder);
    await app.commands.execute("filebrowser:go-to-path", { path: within(folder, FOLDER) });
    return open(app, within(within(folder, FOLDER), GUIDE));
  }

  function wrapped(text, pen, width) {
    return text.split("\n").flatMap((paragraph) =>
      paragraph.split(" ").reduce((lines, word) => {
        const longer = `${lines.at(-1)} ${word}`;
        const fits = lines.length && pen.measureText(longer).width < width;
        return fits ? [...lines.slice(0, -1), longer] : [...lines, word];
      }, []),
    );
  }

  // A live view's figures as they lie, below its lines of status. None if no figure is in sight.
  async function pictureOf(node) {
    const seen = (selector) =>
      [...node.querySelectorAll(selector)].filter(
        (each) => each.getClientRects().length && !each.closest(".rescore-unpictured"),
      );
    const figures = seen("rescore-figure, rescore-map").filter((each) => each.picture);
    if (!figures.length) return null;
    const boxes = figures.map((each) => each.firstChild.firstChild.getBoundingClientRect());
    const images = await Promise.all(figures.map((each) => each.picture()));
    const canvas = document.createElement("canvas");
    const pen = canvas.getContext("2d");
    const [font, lineHeight, scale] = ["13px sans-serif", 18, devicePixelRatio];
    const left = Math.min(...boxes.map((box) => box.left));
    const width = Math.max(...boxes.map((box) => box.right)) - left;
    const parts = seen(".rescore-say, .rescore-caption").map((each) => ({ each }));
    parts.push(...figures.map((each, k) => ({ each, image: images[k], size: boxes[k] })));
    parts.forEach((part) => (part.box = part.each.getBoundingClientRect()));
    parts.sort((one, other) => one.box.top - other.box.top);
    let [top, bottom, rowTop] = [0, 0, -Infinity];
    pen.font = font;
    for (const part of parts) {
      // What stands side by side in the panel does so here.
      const beside = part.box.top === rowTop;
      [top, rowTop] = [beside ? top : bottom + 4, part.box.top];
      Object.assign(part, { x: beside ? part.box.left - left : 0, y: top });
      part.lines = part.image ? [] : wrapped(part.each.textContent, pen, width - part.x - 8);
      bottom = Math.max(bottom, top + (part.size?.height ?? lineHeight * part.lines.length));
    }
    Object.assign(canvas, { width: scale * width, height: scale * bottom });
    pen.scale(scale, scale);
    Object.assign(pen, { font, fillStyle: "white", textBaseline: "top" });
    pen.fillRect(0, 0, width, bottom);
    pen.fillStyle = "#222222";
    for (const { image, size, lines, x, y } of parts) {
      if (image) pen.drawImage(image, x, y, size.width, size.height);
      lines.forEach((line, k) => pen.fillText(line, x + 4, y + lineHeight * k));
    }
    return { png: canvas.toDataURL(PNG).split(",")[1], width: Math.round(width) };
  }

  // Shows an output's widget while its kernel lives, and otherwise its picture.
  function viewClass({ Panel, Widget }, plainRegistry) {
    return class View extends Panel {
      constructor(notebook) {
        super();
        this.notebook = notebook;
        this.addClass("rescore-output");
        this.still = new Widget();
        this.still.addClass("rescore-still");
        this.addWidget(this.still);
        const end = () => this.node.querySelector(ALIVE) && this.addClass("rescore-ended");
        notebook.sessionContext.kernelChanged.connect(end, this);
        notebook.sessionContext.statusChanged.connect((_, status) => {
          if (["restarting", "autorestarting", "dead"].includes(status)) end();
        }, this);
      }

      async renderModel(output) {
        this.output = output;
        const { data, metadata } = output;
        const note = Object.assign(document.createElement("p"), { textContent: NO_KERNEL });
        const image = Object.assign(new Image(), { alt: data["text/plain"] });
        if (data[PNG]) image.src = `data:${PNG};base64,${data[PNG]}`;
        if (metadata[PNG]?.width) image.width = metadata[PNG].width;
        this.still.node.replaceChildren(...(data[VIEW].controls ? [note] : []));
        if (data[PNG]) this.still.node.append(image);
        if (this.shown === data[WIDGET]?.model_id) return;
        this.shown = data[WIDGET]?.model_id;
        const alive = output.trusted ? this.bringAlive(output) : null;
        const { sessionContext } = this.notebook;
        void sessionContext.ready
          .then(() => sessionContext.session?.kernel && alive)
          .then(() => sleep(1000))
          .then(() => this.addClass("rescore-settled"));
      }

      async bringAlive(output) {
        const { rendermime } = this.notebook.content;
        // ipywidgets gives the notebook a factory of its own once it has a kernel.
        while (rendermime.getFactory(WIDGET) === plainRegistry.getFactory(WIDGET)) {
          await sleep(200);
          if (this.isDisposed) return;
        }
        this.live?.dispose();
        this.removeClass("rescore-ended");
        this.live = rendermime.createRenderer(WIDGET);
        this.live.addClass("rescore-live");
        this.addWidget(this.live);
        if (output.data[VIEW].controls) {
          new MutationObserver(() => {
            clearTimeout(this.soon);
            this.soon = setTimeout(() => this.keepPicture(), 500);
          }).observe(this.live.node, { childList: true, subtree: true });
        }
        await this.live.renderModel(output);
      }

      async keepPicture() {
        const picture = this.isDisposed ? null : await pictureOf(this.live.node);
        const { data, metadata } = this.output;
        if (!picture || this.isDisposed || picture.png === data[PNG]) return;
        this.output.setData({
          data: { ...data, [PNG]: picture.png },
          metadata: { ...metadata, [PNG]: { width: picture.width } },
        });
      }
    };
  }

  async function makePlugin() {
    const [{ ILauncher }, { IMainMenu }, notebook, { IDefaultFileBrowser }, ui, utils, lumino, mime] =
      await Promise.all(
        [
          "@jupyterlab/launcher",
          "@jupyterlab/mainmenu",
          "@jupyterlab/notebook",
          "@jupyterlab/filebrowser",
          "@jupyterlab/ui-components",
          "@jupyterlab/apputils",
          "@lumino/widgets",
          "@jupyterlab/rendermime",
        ].map(shared),
      );

    function activate(app, launcher, mainMenu, browser, notebooks, registry) {
      document.head.append(Object.assign(document.createElement("style"), { textContent: STYLE }));
      const View = viewClass(lumino, registry);
      const teach = (panel) => {
        const factory = { safe: true, mimeTypes: [VIEW], createRenderer: () => new View(panel) };
        panel.content.rendermime.addFactory(factory, -100);
      };
      notebooks?.forEach(teach);
      notebooks?.widgetAdded.connect((_, panel) => teach(panel));

      const menu = new lumino.Menu({ commands: app.commands });
      menu.title.label = CATEGORY;

      function add(word, [label, caption, colour, letters], action) {
        const command = `rescore:${word}`;
        app.commands.addCommand(command, {
          label,
          caption,
          icon: new ui.LabIcon({ name: command, svgstr: iconSvg(colour, letters) }),
          describedBy: { args: { type: "object", properties: { cwd: { type: "string" } } } },
          execute: ({ cwd }) =>
            action(cwd ?? browser?.model.path ?? "").catch((error) =>
              utils.showErrorMessage(`Cannot open ${label}`, error),
            ),
        });
        launcher?.add({ command, category: CATEGORY, categoryRank: -1, rank: menu.items.length });
        menu.addItem({ command });
      }

      for (const [word, look] of Object.entries(PANELS)) {
        add(word, look, (folder) => openPanel(app, notebook.NotebookActions, word, folder));
      }
      menu.addItem({ type: "separator" });
      const look = ["Notebooks", "The guide to the notebooks and labs", "#222222", "nb"];
      add("notebooks", look, (folder) => openNotebooks(app, folder));
      mainMenu?.addMenu(menu, true, { rank: 900 });
    }

    const optional = [ILauncher, IMainMenu, IDefaultFileBrowser];
    optional.push(notebook.INotebookTracker, mime.IRenderMimeRegistry);
    return { id: "rescore:plugin", autoStart: true, optional, activate };
  }

  (window._JUPYTERLAB ??= {}).rescore = {
    init: async (sharedScope) => void (scope = sharedScope),
    get: async () => {
      const plugin = await makePlugin();
      return () => ({ __esModule: true, default: plugin });
    },
  };
})();
