"""Multi-objective bandits that minimise the Generalized Gini Index (GGI) of the mean cost."""

from learner.bandit import ContextualLearner, Learner, load_learner, make_learner, restore_learner
from learner.index import ggi, gini_coefficient, lorenz_curve, make_weights, pareto_front
from learner.optimum import optimal_policy, pseudo_regret, regret
from learner.playing import Trace, play
from learner.rules import LEARNERS

__all__ = [
    "LEARNERS",
    "ContextualLearner",
    "Learner",
    "Trace",
    "ggi",
    "gini_coefficient",
    "load_learner",
    "lorenz_curve",
    "make_learner",
    "make_weights",
    "optimal_policy",
    "pareto_front",
    "play",
    "pseudo_regret",
    "regret",
    "restore_learner",
]
