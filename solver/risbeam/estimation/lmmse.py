"""The best linear estimate under the model's mean and covariance: a mixture of one Gaussian."""

from dataclasses import replace

from risbeam.channels.patterns import Patterns
from risbeam.estimation import mixture
from risbeam.estimation.examples import Examples


def learn(examples: Examples, patterns: Patterns) -> list[mixture.Mixture]:
    return mixture.learn(replace(examples, free_phase=False), patterns, groups=1)
