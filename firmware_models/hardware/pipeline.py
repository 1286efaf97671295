"""Pipeline registers, and the models' arithmetic on Amaranth values. A complex value is a pair."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value

from rxchain.support.arrays import Integer

Pair = Sequence[Value]


class Pipeline:
    """Counts the stages of a chain of registers. They have no reset, so they fit shift-register cells."""

    def __init__(self, m: Module, enable: Value | None = None) -> None:
        self.m, self.enable, self.depth = m, enable, 0

    def step(self, values: Any) -> Any:
        """Start a new stage, and return the values, in lists nested as given, as it sees them."""
        self.depth += 1
        return self._registered(values)

    def keep(self, values: Any, *, reset: bool = False) -> Callable[[], Any]:
        """A function that returns these values, delayed to whichever stage is current when it is called."""
        copies, start = [values], self.depth

        def delayed() -> Any:
            while len(copies) <= self.depth - start:
                copies.append(self._registered(copies[-1], reset))
            return copies[self.depth - start]

        return delayed

    def _registered(self, values: Any, reset: bool = False) -> Any:
        if isinstance(values, list | tuple):
            return [self._registered(value, reset) for value in values]
        register = Signal(values.shape(), reset_less=not reset, name=f"stage{self.depth}")
        if self.enable is None:
            self.m.d.sync += register.eq(values)
        else:
            with self.m.If(self.enable):
                self.m.d.sync += register.eq(values)
        return register


def rounded(word: Value, shift: int) -> Value:
    """word / 2^shift, with halves rounded up."""
    return (word.shift_right(shift - 1) + 1).shift_right(1) if shift > 0 else word.shift_left(-shift)


def narrowed(word: Value, bits: int) -> Value:
    """A signed word that is known to fit in that many bits."""
    return word[:bits].as_signed() if len(word) > bits else word


def overflows(word: Value, bits: int) -> Value:
    """Whether a signed word needs more than that many bits."""
    top = word[min(bits, len(word)) - 1 :]
    return top.any() & ~top.all()


def saturated(word: Value, bits: int) -> Value:
    """The nearest value that fits in that many bits."""
    limit = Cat((~word[-1]).replicate(bits - 1), word[-1]).as_signed()
    return Mux(overflows(word, bits), limit, narrowed(word, bits))


def least(a: Value, b: Value | int) -> Value:
    return Mux(a < b, a, b)


def look_up(m: Module, table: Integer, index: Value, shape: Shape) -> Any:
    """`table[index]`, in lists nested like the table's other axes."""
    if table.ndim > 1:
        return [look_up(m, table[:, column], index, shape) for column in range(table.shape[1])]
    entry = Signal(shape)
    with m.Switch(index):
        for place, word in enumerate(table):
            with m.Case(place):
                m.d.comb += entry.eq(Const(int(word), shape))
    return entry
