"""The colours and symbols of every diagram. A panel's map draws with them, without HoloViews."""

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED, YELLOW = "#56B4E9", "#D55E00", "#F0E442"
INK, GREY, PALE = "#222222", "#888888", "#C8C8C8"
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW)
ISLANDS = (ORANGE, GREEN, PINK, YELLOW, RED, GREY)
WIDTH_PX = 780

# Label -> marker, fill, size.
SYMBOLS = {
    "generator": ("circle_dot", GREEN, 13),
    "master": ("star", GREEN, 18),
    "PV": ("triangle", YELLOW, 13),
    "PV candidate": ("triangle", YELLOW, 13),
    "mobile generator": ("diamond", PINK, 16),
    "mobile connection": ("diamond", PINK, 16),
    "depot, by its nearest bus": ("square", PINK, 13),
    "mobile storage": ("diamond", PINK, 16),
    "new generator": ("hex", ORANGE, 14),
    "generator candidate": ("hex", ORANGE, 14),
    "microgrid": ("star", GREEN, 18),
    "candidate site": ("star", GREEN, 18),
    "critical load": ("plus", RED, 13),
    "wind": ("inverted_triangle", SKY, 13),
    "storage": ("square_dot", PINK, 11),
    "capacitor": ("square_pin", SKY, 12),
}
# Label -> colour, width, dash.
LINES = {
    "closed": (INK, 1.6, "solid"),
    "dead": (PALE, 1.6, "solid"),
    "open tie": (GREY, 1.1, "dashed"),
    "tie closed": (BLUE, 3.0, "solid"),
    "switch opened": (PALE, 1.2, "dotted"),
    "hardened": (GREEN, 5.0, "solid"),
    "new tie": (BLUE, 3.0, "solid"),
    "left to fall": (RED, 1.6, "dotted"),
    "faulted": (RED, 1.2, "dotted"),
}


def tint(colour: str) -> str:
    """Paler, but opaque: translucent lines would darken where they meet."""
    return "#" + "".join(f"{round(255 - 0.42 * (255 - c)):02x}" for c in bytes.fromhex(colour[1:]))
