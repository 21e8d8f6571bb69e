"""How a search should first vary the parameters of a chain, whose good gaits are regular."""

import numpy as np

from gaitopt.gaits.priors.seed_patterns import MAX_FREE_PHASES
from gaitopt.gaits.space.gait_space import GaitSpace

# The shares of a gene's variance that it has in common with its plane, and with the whole chain.
PLANE_SHARE = 0.5
CHAIN_SHARE = 0.3


def gene_correlations(space: GaitSpace) -> np.ndarray | None:
    """Return the genes' correlations, shape (genes, genes), or None if all are independent.

    Only a long chain has any. For one parameter of two joints that are d joints apart, of n in all,

        correlation = (CHAIN_SHARE + (PLANE_SHARE if in one plane, else 0)) × exp(-2 d / n)
    """
    skeleton = space.skeleton
    own = [row for row, gene in enumerate(space.genes) if len(gene.joints) == 1]
    genes = [space.genes[row] for row in own]
    if not skeleton.is_chain or len(skeleton) <= MAX_FREE_PHASES or not genes:
        return None
    joints = np.array([space.sub_controllers[g.sub_controller].joints[g.joints[0]] for g in genes])
    depths = np.array([len(skeleton.ancestors(joint)) for joint in joints])
    parameters = np.array([f"{gene.sub_controller} {gene.parameter}" for gene in genes])
    planes = skeleton.is_yaw[joints]
    shares = CHAIN_SHARE + PLANE_SHARE * (planes[:, None] == planes)
    nearness = np.exp(-2 * np.abs(depths[:, None] - depths) / len(skeleton))
    correlations = np.zeros((len(space.genes), len(space.genes)))
    correlations[np.ix_(own, own)] = (parameters[:, None] == parameters) * shares * nearness
    np.fill_diagonal(correlations, 1.0)
    return correlations if np.count_nonzero(correlations) > len(correlations) else None
