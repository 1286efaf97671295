"""The shapes of the transmitter's buses, and its timing. A layout's first field is in the lowest bits."""

from amaranth import signed
from amaranth.lib.data import ArrayLayout, StructLayout

from firmware_models.arithmetic import ceil_log2, counter_bits
from firmware_models.fast import SCALE_BITS, FastModel
from firmware_models.hardware.quantizer import folding_stages
from firmware_models.quantizer import DAC_LANE_BITS

MAPPER_STAGES = 4
ADDER_INPUTS = 4  # terms summed in one stage


class Layouts:
    def __init__(self, model: FastModel) -> None:
        design = model.design
        users = design.users
        self.laps = design.antennas // design.engines
        """How many antennas an engine owns; a vector goes round the engine's loop once for each."""
        adder_stages = -(-ceil_log2(2 * users) // ceil_log2(ADDER_INPUTS))
        self.slots = 9 + adder_stages + 4 * model.datapath.sectors + folding_stages(design.phases)
        """The stages of that loop, each of which holds another vector."""
        self.capacity = design.engines * self.slots
        self.queue_depth = 2 * self.capacity
        self.lap_bits = counter_bits(self.laps)
        self.phase_bits = ceil_log2(design.phases)

        labels = ArrayLayout(design.alphabet.bits_per_symbol, users)
        self.column = ArrayLayout(ArrayLayout(signed(design.coefficient_bits), 2), users)
        self.scales = ArrayLayout(SCALE_BITS, users)
        self.sweep_bits, self.turn_bits = counter_bits(design.iterations), counter_bits(design.antennas)
        self.channel = StructLayout(
            {
                "response": self.column,
                "weights": self.column,
                "scale": self.scales,
                "turn": self.turn_bits,
                "rounds_from": self.sweep_bits,
            }
        )
        self.symbols = StructLayout({"labels": labels, "next_channel": 1})
        self.dac = StructLayout({"words": ArrayLayout(2 * DAC_LANE_BITS, design.antennas), "saturated": 1})

        self.header = StructLayout(
            {
                "labels": labels,
                "bank": 1,
                "sweep": self.sweep_bits,
                "number": ceil_log2(self.capacity),  # tells the vectors in flight apart
                "saturated": 1,
            }
        )
        self.errors = ArrayLayout(ArrayLayout(signed(model.accumulator_bits), 2), users)
        self.result = StructLayout(
            {"indices": ArrayLayout(self.phase_bits, self.laps), "bank": 1, "saturated": 1}
        )

    def latency_cycles(self, sweeps: int) -> int:
        """From the cycle that takes a vector to the first that offers its DAC words."""
        return MAPPER_STAGES + sweeps * self.laps * self.capacity + 3
