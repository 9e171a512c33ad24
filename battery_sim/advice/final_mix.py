"""The mix that a learner in service ends with, as a policy that other studies take."""

from collections.abc import Mapping

import numpy as np

from battery_sim.lives.fleets import Fleet
from battery_sim.policies.service_arms import ADAPTIVE
from battery_sim.scenario.scenario import Scenario
from battery_sim.support.arrays import Document
from battery_sim.support.formats import SERVICE_POLICY

# An arm with less than this share of the most played one's was only being tried.
LEAST_SHARE = 0.25


def final_shares(fleet: Fleet) -> dict[str, float]:
    """Of its packs' last rounds. Empty for a fixed policy, or before a first round has ended."""
    packs = fleet.state.packs
    rounds = np.sum([pack.service.recent_rounds for pack in packs if pack.service], axis=0)
    if not np.any(rounds):
        return {}
    rounds = np.where(rounds >= LEAST_SHARE * rounds.max(), rounds, 0.0)
    shares = zip(packs[0].picks, (rounds / rounds.sum()).tolist(), strict=True)
    return {name: share for name, share in shares if share}


def service_policy(scenario: Scenario, fleets: Mapping[str, Fleet]) -> dict[str, Document]:
    """The document for the first bandit among the fleets, or else for `adaptive`, if any."""
    for name in sorted(fleets, key=lambda name: name == ADAPTIVE):
        if shares := final_shares(fleets[name]):
            parameters = {arm: scenario.controllers[arm].parameters for arm in shares}
            return {SERVICE_POLICY: {"shares": shares, "origin": name, "parameters": parameters}}
    return {}
