"""Errors, files and text, with no heavy import, so that `rescore --help` is quick. Private."""

from rescore.common._errors import (
    InputError as InputError,
    about as about,
    require_known as require_known,
    require_readable_version as require_readable_version,
    require_unique as require_unique,
    unknown as unknown,
)
from rescore.common._files import (
    PathLike as PathLike,
    bundled as bundled,
    cause_of as cause_of,
    make_folder as make_folder,
    mark_input as mark_input,
    protecting_inputs as protecting_inputs,
    replacing as replacing,
    require_writable as require_writable,
)
from rescore.common._overtime import (
    Overtime as Overtime,
    building_until as building_until,
    stop_if_overtime as stop_if_overtime,
    thread_pool as thread_pool,
)
from rescore.common._shipping import code_digest as code_digest, shipped as shipped
from rescore.common._text import (
    MOST_DEPTH as MOST_DEPTH,
    UNREADABLE as UNREADABLE,
    parse_json as parse_json,
    read_bytes as read_bytes,
    read_text as read_text,
    read_toml as read_toml,
    tidy as tidy,
)
from rescore.common._values import (
    MOST_POINTS as MOST_POINTS,
    ascii_toml as ascii_toml,
    brief_value as brief_value,
    parse_value as parse_value,
    parse_values as parse_values,
    require_grid_size as require_grid_size,
    toml_line as toml_line,
    toml_value as toml_value,
)
from rescore.common._version import __version__ as __version__
