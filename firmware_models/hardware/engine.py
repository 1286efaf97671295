"""One engine of the transmitter: a loop of pipeline stages that updates one antenna in each cycle."""

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed, unsigned
from amaranth.lib import fifo, memory, wiring
from amaranth.lib.wiring import In, Out

from firmware_models.fast import FastModel
from firmware_models.hardware.layouts import ADDER_INPUTS, MAPPER_STAGES, Layouts
from firmware_models.hardware.pipeline import (
    Pair,
    Pipeline,
    look_up,
    narrowed,
    overflows,
    rounded,
    saturated,
)
from firmware_models.hardware.quantizer import clip, nearest_phase
from firmware_models.mapper import POINT_BITS, POINT_FRACTION


class Engine(wiring.Component):
    """A vector arrives in lap 0, goes round once for each of the engine's antennas, and leaves.

    Its header and its users' errors travel with it. The antennas' values and coefficients stay here.
    `early_*` announce a leaving vector, in time for the mapper to work out its next aim.
    """

    def __init__(self, model: FastModel) -> None:
        self.model, self.layouts = model, Layouts(model)
        layouts = self.layouts
        super().__init__(
            {
                "lap": In(layouts.lap_bits),
                "arriving_valid": In(1),
                "arriving_header": In(layouts.header),
                "arriving_errors": In(layouts.errors),
                "leaving_valid": Out(1),
                "leaving_header": Out(layouts.header),
                "leaving_errors": Out(layouts.errors),
                "early_valid": Out(1),
                "early_header": Out(layouts.header),
                "write": In(1),
                "write_address": In(layouts.lap_bits + 1),
                "write_response": In(layouts.column),
                "write_weights": In(layouts.column),
                "write_rounds_from": In(layouts.sweep_bits),
                "result": Out(layouts.result),
                "result_valid": Out(1),
                "result_ready": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        model, layouts, path = self.model, self.layouts, self.model.datapath
        pipe, arrives = Pipeline(m), self.lap == 0
        valid = pipe.keep(Mux(arrives, self.arriving_valid, self.leaving_valid), reset=True)
        lap = pipe.keep(self.lap)
        first_header = Signal(layouts.header, reset_less=True)
        first_errors = Signal(layouts.errors, reset_less=True)
        m.d.sync += first_header.eq(Mux(arrives, self.arriving_header, self.leaving_header))
        m.d.sync += first_errors.eq(Mux(arrives, self.arriving_errors, self.leaving_errors))
        pipe.step([])
        header, errors = pipe.keep(first_header), pipe.keep(first_errors)

        def column(name: str, data: Any) -> Any:
            """This antenna's coefficients, as the next stage sees them."""
            m.submodules[name] = store = memory.Memory(shape=data.shape(), depth=2 << len(self.lap), init=[])
            write, read = store.write_port(), store.read_port()
            m.d.comb += [write.en.eq(self.write), write.addr.eq(self.write_address), write.data.eq(data)]
            m.d.comb += read.addr.eq(Cat(lap(), header().bank))
            return read.data

        # z = x + W e
        wide = [[rounded(part, path.error_shift) for part in error] for error in first_errors]
        overflow = pipe.keep(Cat(overflows(part, path.error_bits) for error in wide for part in error).any())
        narrow: list[Pair] = [[saturated(part, path.error_bits) for part in error] for error in wide]
        excess = (self._sector_excess if path.sectors else self._axis_excess)(pipe, narrow, header)
        weights = column("weights", self.write_weights)
        excess = pipe.step(excess)
        terms = pipe.step([_products(weight, e) for weight, e in zip(weights, excess, strict=True)])
        sums = [[rr - ii for rr, ii, _, _ in terms], [ri + ir for _, _, ri, ir in terms]]
        size = ADDER_INPUTS // 2  # those pairs are the first stage's first level
        while len(sums[0]) > size:
            starts = range(0, len(sums[0]), size)
            sums = pipe.step([[_tree(axis[at : at + size]) for at in starts] for axis in sums])
            size = ADDER_INPUTS

        bits = model.design.signal_bits
        depth = 1 << len(self.lap) + len(first_header.number)
        m.submodules.signal = signal = memory.Memory(shape=unsigned(2 * bits), depth=depth, init=[])
        read, write = signal.read_port(), signal.write_port()
        m.d.comb += read.addr.eq(Cat(lap(), header().number))
        pull = pipe.step([_tree(axis) for axis in sums])
        old = pipe.keep(
            [Mux(header().sweep == 0, 0, read.data.word_select(i, bits).as_signed()) for i in (0, 1)]
        )
        z = pipe.step([x + rounded(part, path.pull_shift) for x, part in zip(old(), pull, strict=True)])

        # x <- clip(1.5 z) or round(z)
        rounds_from = column("rounds_from", self.write_rounds_from)
        z, grown = pipe.step([z, [part + part.shift_right(1) for part in z]])
        relaxed = pipe.keep(header().sweep < rounds_from)
        clipped = clip(Pipeline(m), grown, model.design.phases, path, bits)
        index = pipe.keep(nearest_phase(pipe, z, model.design.phases))
        level = look_up(m, model.levels, index(), signed(bits))
        new = pipe.step([narrowed(Mux(relaxed(), a, b), bits) for a, b in zip(clipped, level, strict=True)])
        m.d.comb += [
            write.en.eq(valid()),
            write.addr.eq(Cat(lap(), header().number)),
            write.data.eq(Cat(new)),
        ]

        # r <- r + A (change in x)
        response = column("response", self.write_response)
        change = pipe.step([a - b for a, b in zip(new, old(), strict=True)])
        terms = pipe.step([_products(entry, change) for entry in response])
        for (real, imag), (rr, ii, ri, ir), leaving in zip(errors(), terms, self.leaving_errors, strict=True):
            total = Signal(leaving.shape(), reset_less=True)
            m.d.sync += [total[0].eq(real + (rr - ii)), total[1].eq(imag + (ri + ir))]
            m.d.comb += leaving.eq(total)
        pipe.step([])
        assert pipe.depth == layouts.slots
        m.d.comb += [self.leaving_valid.eq(valid()), self.leaving_header.eq(header())]
        m.d.comb += self.leaving_header.saturated.eq(header().saturated | overflow())
        self._collect(m, index(), lap())

        pipe.depth -= MAPPER_STAGES  # tap the header that many stages before the end
        m.d.comb += [self.early_valid.eq(valid()), self.early_header.eq(header())]
        return m

    def _axis_excess(self, pipe: Pipeline, errors: list[Pair], header: Callable[[], Any]) -> list[Pair]:
        excess: list[Pair] = []
        for error, label in zip(errors, header().labels, strict=True):
            harmless = look_up(pipe.m, self.model.harmless, label, unsigned(1))
            axes = zip(error, harmless, strict=True)
            excess.append([Mux(Mux(part[-1], below, above), 0, part) for part, (above, below) in axes])
        return excess

    def _sector_excess(self, pipe: Pipeline, errors: list[Pair], header: Callable[[], Any]) -> list[Pair]:
        """Four stages: each edge's shortfall of margin, times the direction in which it counts."""

        def directions(table: Any) -> list[list[Pair]]:
            return [look_up(pipe.m, table, label, signed(POINT_BITS)) for label in header().labels]

        def shortfall(products: Pair) -> Value:
            margin = narrowed(rounded(products[0] + products[1], POINT_FRACTION), bits + 1)
            return Mux(margin[-1], margin, 0)

        bits = self.model.datapath.error_bits
        users = zip(*pipe.step([errors, directions(self.model.normals)]), strict=True)
        products = pipe.step([[[e[0] * n[0], e[1] * n[1]] for n in normals] for e, normals in users])
        shortfalls = [[shortfall(edge) for edge in user] for user in products]
        users = zip(*pipe.step([shortfalls, directions(self.model.pushes)]), strict=True)
        products = pipe.step([[[s[0] * p[0][axis], s[1] * p[1][axis]] for axis in (0, 1)] for s, p in users])
        return [[narrowed(rounded(a + b, POINT_FRACTION), bits + 2) for a, b in user] for user in products]

    def _collect(self, m: Module, index: Value, lap: Value) -> None:
        """Gather each slot's phase indices over its laps, and queue them after the last sweep."""
        layouts = self.layouts
        result = Signal(layouts.result)
        if layouts.laps == 1:
            m.d.comb += result.indices.eq(index)
        else:
            loop = Pipeline(m)
            earlier = loop.keep(result.indices.as_value()[len(index) :])
            loop.depth = layouts.slots  # the same slot's previous lap
            m.d.comb += result.indices.eq(Cat(earlier(), index))
        m.submodules.queue = queue = fifo.SyncFIFOBuffered(
            width=layouts.result.size, depth=layouts.queue_depth
        )
        last = (self.leaving_header.sweep == self.model.datapath.sweeps - 1) & (lap == layouts.laps - 1)
        m.d.comb += [
            result.bank.eq(self.leaving_header.bank),
            result.saturated.eq(self.leaving_header.saturated),
            queue.w_data.eq(result),
            queue.w_en.eq(self.leaving_valid & last),
            self.result.eq(queue.r_data),
            self.result_valid.eq(queue.r_rdy),
            queue.r_en.eq(self.result_ready),
        ]


def _products(a: Pair, b: Pair) -> list[Value]:
    return [a[0] * b[0], a[1] * b[1], a[0] * b[1], a[1] * b[0]]


def _tree(terms: list[Value]) -> Value:
    half = len(terms) // 2
    return _tree(terms[:half]) + _tree(terms[half:]) if half else terms[0]
