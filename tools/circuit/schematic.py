"""Draw a sheet of the netlist as SVG. The netlist places the parts; the wires find their own way.

Pins of one net that lie near each other are joined by a wire. Those further apart, the sheet's
ports and the supplies are joined by name.
"""

import heapq
import textwrap
from collections import Counter
from dataclasses import replace
from html import escape
from itertools import count, pairwise

from tools.circuit.netlist import NOTICE, ROOT, Subcircuit, supplies
from tools.circuit.symbols import DIRECTIONS, LETTER, Point, Words, symbol

FOLDER = ROOT / "docs" / "img" / "circuit"
STEP_PX = 20
NEAR = 17
"""The longest hop between two pins that is wired, in steps."""
BEND, CROSSING = 3, 6
"""What each costs a wire, in steps."""
_KEY = "The nets under a chip are its supplies: put 100 nF at each. Bold nets leave the sheet."
_STYLE = (
    "path{fill:none;stroke:#111;stroke-width:1.4;stroke-linejoin:round}.wire{stroke:#175c2e}"
    "text{font:11px 'DejaVu Sans Mono',monospace;fill:#111}.net{fill:#1a46b0}"
    ".port{fill:#1a46b0;font-weight:bold}.title{font-size:16px;font-weight:bold}"
    ".notice{fill:#b01a1a}circle{fill:#175c2e}"
)


class Drawing:
    def __init__(self, sheet: Subcircuit) -> None:
        self.sheet = sheet
        self.symbols = {part.name: symbol(part) for part in sheet.elements}
        self.wires: list[list[Point]] = []
        self.labels: list[tuple[Words, Point]] = []
        """Each name of a net, and the point that it names."""
        self._blocked: set[Point] = set()
        self._crossable: dict[Point, Point] = {}
        """Where a wire runs straight, and its direction there."""
        self._pins: dict[str, dict[Point, Point]] = {}
        for part in sheet.elements:
            drawn = self.symbols[part.name]
            self._blocked = self._blocked.union(drawn.body, *(each.cells for each in drawn.words))
            for pin, (at, way) in drawn.pins.items():
                self._pins.setdefault(part.nets[pin], {})[at] = complex(way)
                self._blocked.add(at)
        self._join()

    def _join(self) -> None:
        groups = [(net, group) for net in self._pins for group in self._groups(net)]
        for net, (at, *others) in groups:
            if not others and not net.startswith("nc"):
                way = self._pins[net][at]
                place = at + way * (0.2 if way.real else 0.5)
                self._label(Words(net, place, (1 - way.real) / 2), at)
        wired = sorted((each for each in groups if len(each[1]) > 1), key=lambda e: _span(e[1]))
        trees = [(net, self._wire(net, group)) for net, group in wired]
        for net, tree in trees:
            if net in self.sheet.ports or sum(net == other for other, _ in groups) > 1:
                self._label_wire(net, tree)

    def _groups(self, net: str) -> list[list[Point]]:
        """The net's pins by neighbourhood, each in an order in which to wire it."""
        left, groups = list(self._pins[net]), []
        while left:
            group = [left.pop(0)]
            while left and net not in supplies():
                hop, index = min((_span([a, b]), i) for a in group for i, b in enumerate(left))
                if hop > NEAR:
                    break
                group.append(left.pop(index))
            groups.append(group)
        return groups

    def _label(self, words: Words, at: Point) -> None:
        self.labels.append((words, at))
        self._blocked |= words.cells

    def _label_wire(self, net: str, tree: list[Point]) -> None:
        """Above the wire or beside it, wherever that covers the least."""
        taken = self._blocked | set(self._crossable)
        choices = [(Words(net, at + 0.2 - 0.45j), at) for at in tree if at + 1 in tree]
        choices += [(Words(net, at - 0.3, 1), at) for at in tree]
        choices += [(Words(net, at + 0.3), at) for at in tree if at + 1 not in tree]

        def covered(choice: tuple[Words, Point]) -> int:
            words = choice[0]
            row = replace(words, at=complex(words.at.real, words.at.imag // 1))
            return len(row.cells & taken.union(tree))

        self._label(*min(choices, key=covered))

    def _wire(self, net: str, group: list[Point]) -> list[Point]:
        tree = [group[0]]
        for start in group[1:]:
            if start in tree:
                continue
            ends = {at for at in tree if at in group or not self._crossed(at)}
            path = self._route(start, self._pins[net][start], ends)
            self.wires.append(path)
            tree += path
            self._blocked.add(path[-1])
            for before, at, after in zip(path, path[1:], path[2:], strict=False):
                if after - at == at - before and at not in self._crossable:
                    self._crossable[at] = after - at
                else:
                    self._blocked.add(at)
        return tree

    def _crossed(self, at: Point) -> bool:
        return sum(at in wire[1:-1] for wire in self.wires) > 1

    def _route(self, start: Point, way: Point, ends: set[Point]) -> list[Point]:
        """The cheapest path. It crosses other wires only at right angles."""
        order, seen = count(), set()
        queue = [(0, next(order), [start], way)]
        while queue:
            cost, _, path, way = heapq.heappop(queue)
            if (at := path[-1]) in ends:
                return path
            if (at, way) in seen or cost > 8 * NEAR:
                continue
            seen.add((at, way))
            for turn in [way] if at in self._crossable else DIRECTIONS.values():
                to = at + turn
                along = self._crossable.get(to) in (turn, -turn)
                if to in ends or not (to in self._blocked or along):
                    more = (
                        1 + BEND * (turn != way) + CROSSING * (to in self._crossable.keys() - ends)
                    )
                    heapq.heappush(queue, (cost + more, next(order), [*path, to], turn))
        raise ValueError(f"{self.sheet.name}: no way leads from the pin at {start}. Move a part.")

    def svg(self) -> str:
        taken = self._blocked | set(self._crossable)
        xs, ys = [at.real for at in taken], [at.imag for at in taken]
        left, right = min(xs) - 2, max(max(xs) + 3, min(xs) + 36)
        title, *notes = self.sheet.notes
        letters = int((right - left - 2) / LETTER)
        foot = [(line, "") for line in textwrap.wrap(" ".join([*notes, _KEY]), letters)]
        foot += [(line, "notice") for line in textwrap.wrap(NOTICE, letters)]
        top, bottom = min(ys) - 4, max(ys) + 2.5 + 0.8 * len(foot)
        box = " ".join(f"{STEP_PX * n:g}" for n in (left, top, right - left, bottom - top))
        x, y, width, height = box.split()
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}" width="{width}">',
            f"<style>{_STYLE}</style>",
            f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="#fff"/>',
            _text(Words(f"{title} [{self.sheet.name}]", complex(left + 1, top + 1.3)), "title"),
        ]
        for row, (line, style) in enumerate(foot):
            lines.append(_text(Words(line, complex(left + 1, max(ys) + 2 + 0.8 * row)), style))
        for name, drawn in self.symbols.items():
            pins = " ".join(f"{pin}:{_xy(at)}" for pin, (at, _) in drawn.pins.items())
            words = "".join(_text(each) for each in drawn.words if each.text)
            lines.append(f'<g id="{name}" data-pins="{pins}">{_path(drawn.strokes)}{words}</g>')
        lines += [_path([_corners(wire)], "wire") for wire in self.wires]
        arms = Counter(at for wire in self.wires for step in pairwise(wire) for at in step)
        arms.update(at for drawn in self.symbols.values() for at, _ in drawn.pins.values())
        for at in dict.fromkeys(end for wire in self.wires for end in (wire[0], wire[-1])):
            if arms[at] > 2:
                lines.append('<circle cx="{}" cy="{}" r="3"/>'.format(*_xy(at).split(",")))
        for words, at in self.labels:
            style = "port" if words.text in self.sheet.ports else "net"
            lines.append(_text(words, style, f' data-at="{_xy(at)}"'))
        return "\n".join([*lines, "</svg>", ""])


def _span(points: list[Point]) -> float:
    xs, ys = [at.real for at in points], [at.imag for at in points]
    return max(xs) - min(xs) + max(ys) - min(ys)


def _corners(wire: list[Point]) -> list[Point]:
    turns = (b for a, b, c in zip(wire, wire[1:], wire[2:], strict=False) if c - b != b - a)
    return [wire[0], *turns, wire[-1]]


def _xy(at: Point) -> str:
    return f"{round(STEP_PX * at.real)},{round(STEP_PX * at.imag)}"


def _path(strokes: list[list[Point]], style: str = "") -> str:
    moves = "".join("M" + " ".join(map(_xy, stroke)) for stroke in strokes)
    return f'<path{_class(style)} d="{moves}"/>'


def _text(words: Words, style: str = "", more: str = "") -> str:
    x, y = _xy(words.at + 0.2j).split(",")
    anchor = {0: "", 0.5: ' text-anchor="middle"', 1: ' text-anchor="end"'}[words.align]
    return f'<text{_class(style)} x="{x}" y="{y}"{anchor}{more}>{escape(words.text)}</text>'


def _class(style: str) -> str:
    return f' class="{style}"' if style else ""
