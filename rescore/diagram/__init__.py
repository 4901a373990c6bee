"""The places, colours and symbols of a feeder, without the slow import of HoloViews. Private."""

from rescore.diagram._canvas import MOST_NAMED as MOST_NAMED, Canvas as Canvas, sites_of as sites_of
from rescore.diagram._palette import (
    BLUE as BLUE,
    GREEN as GREEN,
    GREY as GREY,
    INK as INK,
    ISLANDS as ISLANDS,
    LINES as LINES,
    ORANGE as ORANGE,
    PALE as PALE,
    PINK as PINK,
    RED as RED,
    SERIES as SERIES,
    SKY as SKY,
    SYMBOLS as SYMBOLS,
    WIDTH_PX as WIDTH_PX,
    YELLOW as YELLOW,
    tint as tint,
)
