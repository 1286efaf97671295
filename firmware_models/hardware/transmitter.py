"""The transmit path: mapper, a ring of engines, and DAC words."""

from itertools import pairwise
from typing import Any

from amaranth import Cat, ClockSignal, Instance, Module, Mux, ResetSignal, Signal, Value, signed, unsigned
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from firmware_models.fast import SCALE_BITS, FastModel
from firmware_models.hardware.engine import Engine
from firmware_models.hardware.layouts import MAPPER_STAGES, Layouts
from firmware_models.hardware.pipeline import Pair, Pipeline, look_up, narrowed, rounded
from firmware_models.mapper import POINT_BITS
from firmware_models.quantizer import DAC_LANE_BITS, dac_table

ENGINE_MODULE = "txchain_engine"


class Transmitter(wiring.Component):
    """Each vector goes round the ring once for each sweep, so all take the same time and keep their order.

    Nothing in the ring ever stalls: a vector is let in only when the output queues have room for it.
    `channel` takes one antenna in each transfer, into the bank that is not in use. A vector with
    `next_channel` set, and the first after a reset, waits until that bank is full and then switches to it.
    The engines are instances of one module, `ENGINE_MODULE`, so that tools work on it once.
    """

    def __init__(self, model: FastModel) -> None:
        self.model, self.layouts = model, Layouts(model)
        self.engine = Engine(model)
        super().__init__(
            {
                "channel": In(stream.Signature(self.layouts.channel)),
                "symbols": In(stream.Signature(self.layouts.symbols)),
                "dac": Out(stream.Signature(self.layouts.dac)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layouts, last_sweep = self.layouts, self.model.datapath.sweeps - 1
        engines = [self._place_engine(m, place) for place in range(self.model.design.engines)]
        first, last = engines[0], engines[-1]

        # These run MAPPER_STAGES ahead of the engines.
        slot, lap = Signal(range(layouts.slots)), Signal(layouts.lap_bits)
        _count(m, lap, layouts.laps, _count(m, slot, layouts.slots, 1))
        passing = (lap == 0) & last.early_valid
        returning = passing & (last.early_header.sweep != last_sweep)

        bank, loaded, started = Signal(), Signal(), Signal()
        unsent, on_old_bank = Signal(range(layouts.queue_depth + 1)), Signal(range(layouts.queue_depth + 1))
        switching = self.symbols.payload.next_channel | ~started
        room = (lap == 0) & ~returning & (unsent != layouts.queue_depth)
        m.d.comb += self.symbols.ready.eq(room & (loaded | ~switching))
        entering, sending = self.symbols.valid & self.symbols.ready, Signal()
        m.d.sync += unsent.eq(unsent + entering - sending)
        with m.If(entering & switching):
            m.d.sync += [bank.eq(~bank), loaded.eq(0), started.eq(1), on_old_bank.eq(unsent - sending)]
        with m.Elif(sending & (on_old_bank != 0)):
            m.d.sync += on_old_bank.eq(on_old_bank - 1)

        m.d.comb += self.channel.ready.eq(~loaded & (on_old_bank == 0))
        scales, turns = self._load(m, engines, ~bank, loaded)

        header, number = Signal(layouts.header), Signal.like(last.early_header.number)
        m.d.sync += number.eq(number + entering)
        with m.If(returning):
            m.d.comb += [header.eq(last.early_header), header.sweep.eq(last.early_header.sweep + 1)]
        with m.Else():
            m.d.comb += [header.labels.eq(self.symbols.payload.labels), header.number.eq(number)]
            m.d.comb += header.bank.eq(bank ^ switching)

        pipe = Pipeline(m)
        control = pipe.keep([lap, entering | returning, returning], reset=True)
        mapped = pipe.keep(header)
        offsets = self._map(pipe, mapped, scales)
        assert pipe.depth == MAPPER_STAGES
        engine_lap, valid, returned = control()
        m.d.comb += [first.arriving_valid.eq(valid), first.arriving_header.eq(mapped())]
        m.d.comb += first.arriving_header.saturated.eq(returned & last.leaving_header.saturated)
        for arriving, leaving, offset in zip(
            first.arriving_errors, last.leaving_errors, offsets, strict=True
        ):
            m.d.comb += [arriving[axis].eq(Mux(returned, leaving[axis], 0) + offset[axis]) for axis in (0, 1)]
        for before, after in pairwise(engines):
            m.d.comb += [
                after.arriving_valid.eq(before.leaving_valid),
                after.arriving_header.eq(before.leaving_header),
                after.arriving_errors.eq(before.leaving_errors),
            ]

        for engine in engines:
            m.d.comb += [engine.lap.eq(engine_lap), engine.result_ready.eq(sending)]
        self._send(m, engines, turns, sending)
        return m

    def _send(self, m: Module, engines: list[Any], turns: list[Any], sending: Signal) -> None:
        """Bring the phase indices from the order of the sweeps into that of the DACs, in one stage."""
        design, bits, last = self.model.design, self.layouts.phase_bits, engines[-1]
        visited = Signal(design.antennas * bits)
        m.d.comb += visited.eq(Cat(engine.result.indices for engine in engines))
        indices = [Signal(bits, name=f"index{n}", reset_less=True) for n in range(design.antennas)]
        free = self.dac.ready | ~self.dac.valid
        m.d.comb += sending.eq(last.result_valid & free)  # that queue is the last to get a vector's indices
        with m.If(free):
            m.d.sync += [
                self.dac.valid.eq(last.result_valid),
                self.dac.payload.saturated.eq(last.result.saturated),
            ]
            for index, *banks in zip(indices, *turns, strict=True):
                m.d.sync += index.eq(visited.word_select(Mux(last.result.bank, banks[1], banks[0]), bits))
        table = dac_table(design.phases, design.dac_bits)
        m.d.comb += self.dac.payload.words.eq(
            Cat(look_up(m, table, i, unsigned(2 * DAC_LANE_BITS)) for i in indices)
        )

    def _place_engine(self, m: Module, place: int) -> Any:
        ports = self.engine.signature.create(path=(f"engine{place}",))
        wires = {
            f"{'i' if member.flow == In else 'o'}_{name}": Value.cast(getattr(ports, name))
            for name, member in ports.signature.members.items()
        }
        m.submodules[f"engine{place}"] = Instance(
            ENGINE_MODULE, i_clk=ClockSignal(), i_rst=ResetSignal(), **wires
        )
        return ports

    def _load(self, m: Module, engines: list[Any], spare: Value, loaded: Signal) -> tuple[Any, Any]:
        """Deal the channel's columns out to the engines, and return the two banks of scales and of turns."""
        layouts, payload = self.layouts, self.channel.payload
        lap, place = Signal(layouts.lap_bits), Signal(range(len(engines)))
        taking = self.channel.valid & self.channel.ready
        scales = [Signal(layouts.scales, name=f"scales{bank}") for bank in (0, 1)]
        with m.If(_count(m, place, len(engines), _count(m, lap, layouts.laps, taking))):
            m.d.sync += loaded.eq(1)
            with m.If(spare):
                m.d.sync += scales[1].eq(payload.scale)
            with m.Else():
                m.d.sync += scales[0].eq(payload.scale)
        for index, engine in enumerate(engines):
            m.d.comb += [
                engine.write.eq(taking & (place == index)),
                engine.write_address.eq(Cat(lap, spare)),
                engine.write_response.eq(payload.response),
                engine.write_weights.eq(payload.weights),
                engine.write_rounds_from.eq(payload.rounds_from),
            ]
        shape = ArrayLayout(layouts.turn_bits, self.model.design.antennas)
        turns = [Signal(shape, name=f"turns{bank}", reset_less=True) for bank in (0, 1)]
        for bank, held in enumerate(turns):
            with m.If(taking & (spare == bank)):
                m.d.sync += held.eq(Cat(held.as_value()[layouts.turn_bits :], payload.turn))
        return scales, turns

    def _map(self, pipe: Pipeline, header: Any, scales: list[Any]) -> list[Pair]:
        """What each user's error gains as a sweep begins: their point, times the fall in the aim."""
        path = self.model.datapath

        def aimed(scale: Value, sweep: Value) -> Value:
            return scale + Mux(sweep < path.relaxed_sweeps, scale[1:] >> sweep, 0)

        pipe.step([])
        sweep = header().sweep
        chosen = [Mux(header().bank, b, a) for a, b in zip(*scales, strict=True)]
        aims = pipe.step(
            [[Mux(sweep == 0, 0, aimed(s, (sweep - 1)[: len(sweep)])), aimed(s, sweep)] for s in chosen]
        )
        points = [look_up(pipe.m, self.model.points, label, signed(POINT_BITS)) for label in header().labels]
        falls, points = pipe.step([[narrowed(before - now, SCALE_BITS + 2) for before, now in aims], points])
        products = pipe.step(
            [[part * fall for part in point] for point, fall in zip(points, falls, strict=True)]
        )
        return [[rounded(part, path.aim_shift) for part in product] for product in products]


def _count(m: Module, counter: Signal, period: int, enable: Value | int) -> Value:
    """Count modulo the period when enabled, and return the carry."""
    with m.If(enable):
        m.d.sync += counter.eq(Mux(counter == period - 1, 0, counter + 1))
    return (counter == period - 1) & enable
