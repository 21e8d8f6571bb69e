"""The bundled servos, and how each of their figures is known."""

import functools
from pathlib import Path

from pydantic import Field

from gaitopt.files.settings import Settings, read_toml, validate


class CatalogueEntry(Settings):
    """One servo at one voltage. Its keys are split among three tables by where they come from."""

    description: str
    maker: dict[str, float] = Field(default_factory=dict)
    """The maker's figures, at first hand or as `source` says."""
    fitted: dict[str, float] = Field(default_factory=dict)
    """Figures measured on a real servo, or fitted to its logs."""
    assumed: dict[str, float] = Field(default_factory=dict)
    """Estimates. A key that is in none of the three tables is assumed to have its default."""
    source: str
    bus: bool = False
    caution: str | None = None
    """Why a robot should not be built with it. Follows the servo's name in a warning."""

    @property
    def figures(self) -> dict[str, float]:
        """Every figure that is given, whatever its origin."""
        return self.maker | self.fitted | self.assumed

    @property
    def table(self) -> dict[str, float]:
        """The servo's keys, as a robot file would give them."""
        return self.figures | {"bus": self.bus}

    def origin(self, key: str) -> str:
        """Return how a figure is known: "maker", "fitted" or "assumed"."""
        if key in self.maker:
            return "maker"
        return "fitted" if key in self.fitted else "assumed"


@functools.cache
def catalogue() -> dict[str, CatalogueEntry]:
    """Return the bundled servos by name."""
    path = Path(__file__).with_name("catalogue.toml")
    return {name: validate(CatalogueEntry, table, path) for name, table in read_toml(path).items()}
