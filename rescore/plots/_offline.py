"""HoloViews shows figures through Panel, which links its style sheets from a CDN even if inline."""

from typing import Any

from panel.io.resources import CDN_DIST, DIST_DIR
from panel.viewable import Viewable


def inline_style_sheets() -> None:
    """Use the installed copies. If a later Panel drops this hook, its links stay as they are."""
    hooks = getattr(Viewable, "_preprocessing_hooks", [])
    if _inline not in hooks:
        hooks.append(_inline)


def _inline(_: Any, root: Any, *__: Any) -> None:
    for model in root.references():
        if sheets := getattr(model, "stylesheets", None):
            model.stylesheets = [_local(sheet) for sheet in sheets]


def _local(sheet: Any) -> Any:
    url = str(getattr(sheet, "url", "")).partition("?")[0]
    path = DIST_DIR / url.removeprefix(CDN_DIST)
    return (
        path.read_text(encoding="utf-8") if url.startswith(CDN_DIST) and path.is_file() else sheet
    )
