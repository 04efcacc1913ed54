"""A schedule as the body of a C++ function. The helpers that it calls are in lanes.h."""

import math
from collections import defaultdict
from collections.abc import Iterator

from .graph import LANEWISE, Matrix, Node, Row
from .schedule import VIEWS, WHOLE, Schedule, arguments, depth_first
from .workspace import Workspace


def literal(number: float) -> str:
    """A number in C++."""
    if math.isfinite(number):
        return f"real({number!r})"
    return "real(NAN)" if math.isnan(number) else f"real({'-' * (number < 0)}INFINITY)"


def _base(place: int) -> str:
    return "gang.first" if place < 0 else "w"


class Printer:
    """Prints one function, and finds room for the rows that outlive a loop."""

    def __init__(self, workspace: Workspace, plan: Schedule) -> None:
        self.workspace, self.plan = workspace, plan
        # A value that is written to its slot at once can be read from there.
        self.homes = {x.value: x.slot.data for x, at in plan.writes.items() if at == plan.level[x.value]}

    def lines(self) -> Iterator[str]:
        """The function's body."""
        plan, levels = self.plan, defaultdict(list)
        for node, level in plan.level.items():
            levels[level].append(node)
        borrowed: dict[int, list[Node]] = defaultdict(list)
        for level in range(max([-1, *levels, *plan.writes.values()]) + 1):
            kept = [x for x in levels[level] if x in plan.last_read and x not in self.homes]
            for node in kept:
                self.homes[node] = self.workspace.borrow(node.length)
                borrowed[plan.last_read[node]].append(node)
            yield from (self._whole(x) for x in levels[level] if x.op in WHOLE)
            loops: dict[int, list[tuple[Node, int, Node | None]]] = defaultdict(list)
            for node in kept:
                if node.op not in WHOLE:
                    loops[node.length].append((node, self.homes[node], None))
            for (slot, value), at in plan.writes.items():
                if at == level:
                    loops[slot.length].append((value, slot.data, slot))
            for length, stores in loops.items():
                yield from self._loop(level, length, sorted(stores, key=lambda x: x[0].index))
            for node in borrowed[level]:
                self.workspace.give_back(self.homes[node], node.length)

    def _home(self, node: Node) -> int:
        return node.data if node.op == "slot" else self.homes[node]

    def _whole(self, node: Node) -> str:
        rows = ", ".join(f"w + {self._home(x)}" for x in node.args)
        if node.op == "sum":
            return f"EACH_MEMBER w[{self.homes[node]}] = sum<{node.args[0].length}>({rows});"
        matrix: Matrix = node.data
        if node.op == "outer":
            return f"EACH_MEMBER {self.workspace.outer_sum(matrix)}.add({rows});"
        return f"{self.workspace.factor(matrix)}.times(gang, {self._home(node.args[0])}, {self.homes[node]});"

    def _loop(self, level: int, length: int, stores: list[tuple[Node, int, Node | None]]) -> Iterator[str]:
        width, written = self.workspace.width, {place for _, place, _ in stores}

        def loaded(node: Node) -> bool:
            return not node.inline and (node.op in ("slot", *WHOLE) or self.plan.level[node] < level)

        def below(node: Node) -> list[Node]:
            return [] if loaded(node) or node.op in VIEWS else arguments(node)

        def reloaded(node: Node) -> bool:
            """Whether nothing in the loop changes it in memory, so that it need not take up a register."""
            return loaded(node) and self._home(node) not in written

        def name(row: Row) -> str:
            if not isinstance(row, Node):
                return f"splat({literal(row)})"
            return expression(row) if reloaded(row) else f"v{row.index}"

        def expression(node: Node) -> str:
            if loaded(node):
                return f"{'s' if self._home(node) < 0 else 'r'}[{self._home(node) // width}]"
            if node.op in VIEWS:
                base, place = _base(home := self._home(node.args[0])), home + node.data
                return (
                    f"splat({base}[{place}])" if node.op == "element" else f"unaligned({base} + i + {place})"
                )
            names = list(map(name, node.args))
            if node.op == "lag":
                return f"lagged(b{node.index}, {names[0]})"
            if node.op == "mask":
                return f"between(i, {node.data[0]}, {node.data[1]}, {names[0]})"
            return names[0] if node.op == "copy" else LANEWISE[node.op].text.format(*names)

        used, seen = set(depth_first((x[0] for x in stores), below, set())), set[Node]()
        yield "EACH_MEMBER {"
        yield from (
            f"  Vector b{i} = {{}};" for i in sorted(x.index for x in used if x.op == "lag" and not loaded(x))
        )
        yield f"  EACH_VECTOR({length}) {{"
        for value, place, slot in stores:
            first = [value, slot] if slot is not None and slot in used else [value]
            for node in depth_first(first, below, seen):
                if not reloaded(node):
                    yield f"    const Vector {name(node)} = {expression(node)};"
            yield f"    r[{place // width}] = {name(value)};"
        yield "  }"
        yield "}"
