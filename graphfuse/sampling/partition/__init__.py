"""Samplers for the spike-and-slab prior: partitions of a graph into connected blocks."""

from graphfuse._random import Rng
from graphfuse._types import Floats
from graphfuse.sampling.partition.base import PartitionSampler, can_learn_price
from graphfuse.sampling.partition.on_chain import ChainPartitionSampler
from graphfuse.sampling.partition.on_graph import GraphPartitionSampler
from graphfuse.sampling.problem import Problem

__all__ = ["PartitionSampler", "can_learn_price", "partition_sampler"]


def partition_sampler(
    problem: Problem, rng: Rng, price: float | None, values: Floats | None = None
) -> PartitionSampler:
    """Start the sampler that suits the graph, from the ties in `values` if given."""
    kind = ChainPartitionSampler if problem.graph._is_chain else GraphPartitionSampler
    return kind(problem, rng, price, values)
