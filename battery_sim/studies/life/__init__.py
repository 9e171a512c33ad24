"""The whole-life study."""

from battery_sim.studies.life.study import life

__all__ = ["life"]
