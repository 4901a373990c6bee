"""A feeder as load blocks, and the switches between them."""

from collections import deque
from typing import NamedTuple

from rescore.methods.repair._grid import Grid, members


class Area(NamedTuple):
    """Some blocks, with the lines that join them."""

    buses: int = 0
    lines: int = 0
    touched: int = 0
    """The lines with an end in it."""
    load: float = 0.0
    worth_kw: float = 0.0
    customers: int = 0

    def joined(self, other: "Area", link: int = 0) -> "Area":
        return Area(
            self[0] | other[0],
            self[1] | other[1] | link,
            self[2] | other[2],
            self[3] + other[3],
            self[4] + other[4],
            self[5] + other[5],
        )


Step = tuple[int, int, int]
"""A block, the line that leads to it, and the block that this comes from."""


class Blocks:
    def __init__(self, grid: Grid, switches: int, ties: int) -> None:
        held = grid.normal & ~switches
        self.switches, self.ties, self.of_bus = switches, ties, [-1] * len(grid.bus)
        self.areas: list[Area] = []
        for first in range(len(grid.bus)):
            if self.of_bus[first] >= 0:
                continue
            area, buses, self.of_bus[first] = Area(), [first], len(self.areas)
            for bus in buses:
                touched = 0
                for line, other in grid.at_bus[bus]:
                    touched |= 1 << line
                    if held >> line & 1 and self.of_bus[other] < 0:
                        self.of_bus[other] = len(self.areas)
                        buses.append(other)
                sizes = grid.p[bus], grid.worth_kw[bus], grid.customers[bus]
                area = area.joined(Area(1 << bus, touched & held, touched, *sizes))
            self.areas.append(area)
        self.links: list[list[tuple[int, int]]] = [[] for _ in self.areas]
        """By block: each neighbour, and the line to it."""
        for line in members(switches | ties):
            one, other = (self.of_bus[bus] for bus in grid.ends[line])
            if one != other:
                self.links[one].append((other, 1 << line))
                self.links[other].append((one, 1 << line))
        self.darkened_by = [0] * len(self.areas)
        """By block: the lines that must be sound for it to be live."""
        for line, bus in grid.far.items() if grid.isolation else ():
            self.darkened_by[self.of_bus[bus]] |= 1 << line

    def sound(self, down: int) -> int:
        """The buses that may be live."""
        pairs = zip(self.areas, self.darkened_by, strict=True)
        return sum(area.buses for area, lines in pairs if not lines & down)

    def spread(self, start: int, free: int, usable: int) -> list[Step]:
        """A tree over the `free` buses that hang on a block, with as few ties as can be."""
        areas, links, ties, steps = self.areas, self.links, self.ties, []
        waiting = deque([(start, 0, -1)])
        free |= areas[start].buses
        while waiting:
            step = waiting.popleft()
            if free & (buses := areas[block := step[0]].buses):
                free ^= buses
                steps.append(step)
                for other, line in links[block]:
                    if line & usable and free & areas[other].buses:
                        (waiting.append if line & ties else waiting.appendleft)(
                            (other, line, block)
                        )
        return steps

    def whole(self, steps: list[Step]) -> Area:
        buses = lines = touched = customers = 0
        load = worth_kw = 0.0
        for block, line, _ in steps:
            area = self.areas[block]
            buses, lines, touched = buses | area[0], lines | area[1] | line, touched | area[2]
            load, worth_kw, customers = load + area[3], worth_kw + area[4], customers + area[5]
        return Area(buses, lines, touched, load, worth_kw, customers)
