"""Tables as people save them, in CSV or Excel. What is ambiguous is refused, never guessed."""

from rescore.tables._grid import (
    WORKBOOKS as WORKBOOKS,
    Cell as Cell,
    Grid as Grid,
    exact_grid as exact_grid,
    read_grids as read_grids,
    text_grid as text_grid,
)
from rescore.tables._numbers import is_missing as is_missing, readings as readings
from rescore.tables._options import TableFile as TableFile, settle as settle
from rescore.tables._table import Column as Column, NoHeader as NoHeader, Table as Table
from rescore.tables._units import (
    CURRENT_A as CURRENT_A,
    IMPEDANCE_OHM as IMPEDANCE_OHM,
    IRRADIANCE_W_M2 as IRRADIANCE_W_M2,
    LENGTH_KM as LENGTH_KM,
    POWER_KW as POWER_KW,
    RADIATION_WH_M2 as RADIATION_WH_M2,
    SPEED_M_S as SPEED_M_S,
    SUSCEPTANCE_S as SUSCEPTANCE_S,
    TEMPERATURE_C as TEMPERATURE_C,
    VOLTAGE_KV as VOLTAGE_KV,
    Units as Units,
    is_per_length as is_per_length,
    key_of as key_of,
    words_of as words_of,
)
from rescore.tables._writing import write_csv as write_csv
