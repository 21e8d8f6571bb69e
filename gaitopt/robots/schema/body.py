"""The `[body]` table: which bodies a run may try, beside its gaits."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gaitopt.files.settings import Settings
from gaitopt.robots.schema.components import Components

MAX_MODULES, MAX_VARIED = 64, 32


class BodySettings(Settings):
    """`load_experiment` and `run` fill in what is absent, from the experiment's robot."""

    shape: Literal["chain", "tree"] | None = None
    """With none, the robot keeps its parts, and only `vary` is searched."""
    servos: tuple[int, int] | None = None
    module_types: tuple[str, ...] | None = Field(default=None, min_length=1, max_length=16)
    max_modules: int | None = Field(default=None, ge=1, le=MAX_MODULES)
    symmetric: bool = False
    vary: dict[str, tuple[float, float]] = Field(default_factory=dict, max_length=MAX_VARIED)
    """The range of each number of the robot file, by its dotted key."""
    components: Components | None = None
    """The `module_types` with their servos, so that a stored run keeps their physics."""

    @property
    def changes_shape(self) -> bool:
        keys = self.shape, self.servos, self.module_types, self.max_modules, self.symmetric
        return any(keys) or not self.vary

    @field_validator("shape", mode="before")
    @classmethod
    def _in_lower_case(cls, name: Any) -> Any:
        return name.strip().lower() if isinstance(name, str) else name

    @field_validator("servos", mode="before")
    @classmethod
    def _a_number_is_exact(cls, servos: Any) -> Any:
        return (servos, servos) if isinstance(servos, int | float) else servos

    @field_validator("module_types", mode="before")
    @classmethod
    def _one_or_many(cls, names: Any) -> Any:
        return names.strip("[] ").split(",") if isinstance(names, str) else names

    @field_validator("vary", mode="before")
    @classmethod
    def _with_dotted_keys(cls, table: Any) -> Any:
        """TOML makes nested tables of a dotted key that has no quotes."""
        return _dotted(table) if isinstance(table, Mapping) else table

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        if self.servos and not 1 <= self.servos[0] <= self.servos[1] <= MAX_MODULES:
            raise ValueError(f"servos: give [least, most], from 1 to {MAX_MODULES}.")
        if self.servos and self.max_modules and self.max_modules < self.servos[0]:
            raise ValueError("max_modules is below the least number of servos. Raise it.")
        for key, (low, high) in self.vary.items():
            if low >= high:
                raise ValueError(f"vary: [{low:g}, {high:g}] for {key} does not ascend. Swap them.")
        return self


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, Mapping)
        flat |= _dotted(value, f"{prefix}{key}.") if is_table else {f"{prefix}{key}": value}
    return flat
