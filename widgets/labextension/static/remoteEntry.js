// A prebuilt JupyterLab extension, written as the container that its loader expects, so that it
// needs no build step. The browser tests guard that convention.
(() => {
  const CATEGORY = "rescore";
  const GUIDE = "00_start.ipynb";
  const FOLDER = "rescore-notebooks";
  // Word after %rescore -> label, caption, colour, letters.
  const PANELS = {
    hosting: ["Hosting", "How much PV can a feeder host?", "#E69F00", "PV"],
    recovery: ["Recovery", "What restores the most energy?", "#009E73", "Re"],
    hardening: ["Hardening", "What should be bought against a hurricane?", "#0072B2", "Ha"],
    siting: ["Siting", "Where should a microgrid go?", "#CC79A7", "Si"],
    islanding: ["Islanding", "Which islands, and which generator sites?", "#D55E00", "Is"],
    portfolio: ["Portfolio", "Which mix does one budget buy against a storm?", "#8C6BB1", "Po"],
    scenarios: ["Scenarios", "Reduce a year to a day", "#56B4E9", "Sc"],
    sweep: ["Sweep", "Vary settings, and trace trade-offs", "#0072B2", "Sw"],
    sandbox: ["Sandbox", "Restore a feeder by hand", "#888888", "Sa"],
  };

  let scope;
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
      const cell = (id, text) => ({
        id, cell_type: "code", source: text, metadata: {}, outputs: [], execution_count: null,
      });
      const content = {
        nbformat: 4,
        nbformat_minor: 5,
        metadata: { kernelspec: { name: "python3", display_name: "Python 3", language: "python" } },
        cells: [cell("panel", source), cell("next", "panel.case  # As the controls have it.")],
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
    const alive = first?.node.querySelector(".rescore-panel");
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

  async function makePlugin() {
    const [{ ILauncher }, { IMainMenu }, { NotebookActions }, { IDefaultFileBrowser }, ui, utils, { Menu }] =
      await Promise.all(
        [
          "@jupyterlab/launcher",
          "@jupyterlab/mainmenu",
          "@jupyterlab/notebook",
          "@jupyterlab/filebrowser",
          "@jupyterlab/ui-components",
          "@jupyterlab/apputils",
          "@lumino/widgets",
        ].map(shared),
      );

    function activate(app, launcher, mainMenu, browser) {
      const menu = new Menu({ commands: app.commands });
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
        add(word, look, (folder) => openPanel(app, NotebookActions, word, folder));
      }
      menu.addItem({ type: "separator" });
      const look = ["Notebooks", "The guide to the notebooks and labs", "#222222", "nb"];
      add("notebooks", look, (folder) => openNotebooks(app, folder));
      mainMenu?.addMenu(menu, true, { rank: 900 });
    }

    const optional = [ILauncher, IMainMenu, IDefaultFileBrowser];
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
