"""The genes of a run that searches bodies: a body's number, the body, and then its gait."""

from typing import Any

import numpy as np

from gaitopt.errors import InputError
from gaitopt.gaits.skeleton import Skeleton
from gaitopt.gaits.space.gait_space import GaitSpace
from gaitopt.gaits.space.parameters import Domain
from gaitopt.robots.bodies.space import Body, BodySpace
from gaitopt.storage.rows import blank_rows

NUMBER = "body"
MAX_NUMBER = 10**9


class BodyGenes:
    """A gait's genes have the columns of their names. Those that a body lacks are 0.

    Args:
        bodies: The bodies.
        settings: The `[gait]` table.
        space: Its gaits on the experiment's own robot.
    """

    def __init__(self, bodies: BodySpace, settings: Any, space: GaitSpace) -> None:
        self.bodies, self.size = bodies, 1 + len(bodies.domains)
        """How many genes come before the gait's."""
        spaces = [space]
        if bodies.settings.shape:
            spaces = [_on_a_chain(settings, space, bodies, plane) for plane in ("pitch", "yaw")]
        of_gaits = {gene.name: gene.domain for each in spaces for gene in each.genes}
        self.domains = {NUMBER: Domain(0, MAX_NUMBER, 1)} | bodies.domains | of_gaits
        self._columns = {name: column for column, name in enumerate(self.domains)}

    def of(self, number: int, body: Body) -> np.ndarray:
        """The first `size` genes."""
        return np.array([number, *self.bodies.genes(body)], dtype=float)

    def body(self, genes: np.ndarray) -> Body:
        return self.bodies.body(genes[1 : self.size].tolist())

    def columns(self, space: GaitSpace) -> list[int]:
        """Those of a body's gait. Raises InputError if it has a gene that the run has not."""
        if others := [gene.name for gene in space.genes if gene.name not in self._columns]:
            raise InputError(
                f"gait: only some bodies have {others[0]}. Give it a range or a value."
            )
        return [self._columns[gene.name] for gene in space.genes]

    def with_body(self, rows: np.ndarray, body: np.ndarray, space: GaitSpace) -> np.ndarray:
        """The rows of one body's own task as those of the run."""
        genes = np.zeros((len(rows), len(self.domains)))
        genes[:, : self.size], genes[:, self.columns(space)] = body[: self.size], rows["genes"]
        return with_genes(rows, genes)


def with_genes(rows: np.ndarray, genes: np.ndarray) -> np.ndarray:
    """A copy of the rows with other genes, of which there may be more or fewer."""
    changed, names = blank_rows(*genes.shape), list(rows.dtype.names or ())[:-1]
    changed[names], changed["genes"] = rows[names], genes
    return changed


def _on_a_chain(settings: Any, space: GaitSpace, bodies: BodySpace, plane: str) -> GaitSpace:
    """The gaits of as many joints as any body has, all in one plane."""
    names = [f"j{number + 1}" for number in range((bodies.settings.servos or (1, 1))[1])]
    chain = Skeleton.pitch_chain(names, 180)
    joints = tuple(joint.model_copy(update={"plane": plane}) for joint in chain.joints)
    try:
        return GaitSpace(
            settings, Skeleton(joints=joints, frame_rate_hz=space.skeleton.frame_rate_hz)
        )
    except InputError as error:
        raise InputError(
            f"{error} With [body], the gait must suit any joints: name none, and use a controller "
            'such as "sine".'
        ) from None
