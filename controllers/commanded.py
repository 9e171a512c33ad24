"""The controller for an agent outside the engine, which writes its requests into `memory`."""

from controllers.declaring import Memory, remembers
from controllers.readings import CellReading, PackReading, Request


@remembers(transfer_a=0.0, bleed_a=0.0)
def commanded(cell: CellReading, pack: PackReading, memory: Memory) -> Request:
    """Repeat the last command."""
    return memory.transfer_a, memory.bleed_a
