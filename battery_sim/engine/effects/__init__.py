"""Effects and estimators that have a state of their own. `effect.py` says how to write one."""

from battery_sim.engine.effects import capacity_estimator, hysteresis, rc_pair
from battery_sim.engine.effects.effect import Effect

EFFECTS: list[Effect] = [rc_pair.EFFECT, hysteresis.EFFECT, capacity_estimator.EFFECT]
