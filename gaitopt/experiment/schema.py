"""The schema of an experiment file, and which of its settings define the task."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, Literal, Self

import tomli_w
from pydantic import (
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from gaitopt.errors import InputError, named
from gaitopt.files.settings import Settings, lower_keys
from gaitopt.robots.schema.body import BodySettings
from gaitopt.robots.schema.ground import Ground
from gaitopt.scoring.conditions import MAX_DURATION_S, PERTURBATIONS
from gaitopt.scoring.constraints import read_constraints
from gaitopt.scoring.metrics import METRIC_SET
from gaitopt.scoring.objective_list import as_objective, label_of, main_position, read_objectives

MAX_EVALUATIONS = 10**9
MAX_GROUNDS = 100
MAX_ISLANDS = 1024
FRONT_ALGORITHM = "nsga2"
FRONT_FINALISTS = 12
# Stored digests depend on this order.
TASK_SEARCH_KEYS = ("ladder", "step", "duration", "random_robots", "combine")


class Search(Settings):
    """The `[search]` table.

    Any other key is an option of the chosen algorithm, or a table of options named after one.

    Attributes:
        algorithm: A bundled optimiser's name, or `module:Name`.
        evaluations: How many candidates to search. Confirming and verifying add more episodes.
        islands: How many optimisers search side by side, or "auto" for a number that grows with
            the search. `load_experiment` and `run` fill in "auto".
        wall_time: Time limit in seconds.
        target: Stop once a gait is verified at this score or above.
        stagnation: Stop after this many candidates without improvement.
        engine: What screens candidates: "fast", "mujoco", or "auto" for fast wherever it can be.
            `load_experiment` and `run` fill in the engine that is used.
        auto_engine: The `engine` that was filled in, which a changed experiment chooses again.
        init: Where an island starts: at the best sample of a seed pattern, or "uniform".
        keep: Which screened episodes are stored: "all", or "best" for a long search.
        ladder: Screen and then confirm candidates. If false, score all at one fixed fidelity.
        step: Physics time step of the search's episodes, in seconds.
        duration: Measured length of the search's episodes, in seconds.
        finalists: The most candidates to verify.
        random_robots: Randomised copies of the robot on which each candidate is also scored.
        combine: How a candidate's scores over grounds and random robots become one score.
        start: Warm starts: gait files, runs, textbook gaits, or tables of parameter values.
        still_score: What your own objective gives a robot at rest. It is measured for a new run.
        try_reflex_off: Whether a closed-loop search also verifies its gait with the reflexes
            switched off. `load_experiment` and `run` fill in true.
        still_scores: The same for each of `objectives`.
        metric_set: Which metrics your own objective is given: 1 for those of 0.1.0, 2 for those of
            0.2.0, and so on. `load_experiment` and `run` fill in the newest.
    """

    model_config = ConfigDict(extra="allow")

    algorithm: str = "auto"
    evaluations: int = Field(default=1000, ge=1, le=MAX_EVALUATIONS)
    islands: int | Literal["auto"] | None = None
    wall_time: float | None = Field(default=None, gt=0)
    target: float | None = None
    stagnation: int | None = Field(default=None, ge=1)
    engine: Literal["auto", "fast", "mujoco"] | None = None
    auto_engine: Literal["fast", "mujoco"] | None = None
    init: Literal["patterns", "uniform"] | None = None
    keep: Literal["all", "best"] = "all"
    ladder: bool = True
    step: float | None = Field(default=None, ge=1e-5, le=0.1)
    duration: float | None = Field(default=None, gt=0, le=MAX_DURATION_S)
    finalists: int = Field(default=6, ge=1, le=32)
    random_robots: int = Field(default=0, ge=0, le=100)
    combine: Literal["mean", "worst"] = "mean"
    start: tuple[str | dict[str, Any], ...] = ()
    still_score: float | None = None
    try_reflex_off: bool | None = None
    still_scores: tuple[float, ...] | None = None
    metric_set: int | None = Field(default=None, ge=1, le=METRIC_SET)

    @field_validator("islands", mode="before")
    @classmethod
    def _count_or_auto(cls, islands: Any) -> Any:
        if islands is None:
            return None
        if str(islands).strip().lower() == "auto":
            return "auto"
        is_number = isinstance(islands, int | float) and not isinstance(islands, bool)
        if not is_number or islands not in range(1, MAX_ISLANDS + 1):
            raise ValueError(f'should be a whole number from 1 to {MAX_ISLANDS}, or "auto"')
        return int(islands)

    @field_validator("engine", "init", "keep", mode="before")
    @classmethod
    def _in_lower_case(cls, name: Any) -> Any:
        return name.strip().lower() if isinstance(name, str) else name

    @field_validator("start", mode="before")
    @classmethod
    def _one_or_many(cls, start: Any) -> Any:
        return [start] if isinstance(start, str | dict) else start


class Experiment(Settings):
    """A validated, immutable experiment, as returned by `load_experiment`.

    A loaded experiment holds only plain data and needs no other file.

    Attributes:
        name: Names the run and its default folder.
        description: Free text.
        seed: With the other settings, determines every episode of the run.
        objective: What to maximise: a name, `module:function`, or a weight for each of several.
        objectives: Two to five to trade against each other, in place of `objective`, which is then
            the first that is not just a cost. A name after a minus sign is minimised.
        constraints: For any metric, a table of its `min`, its `max` or both.
        gait: The controller's table, or a list of tables. A range marks a searched parameter.
        search: The algorithm, budget and fidelity.
        ground: The grounds on which each candidate is scored.
        perturbations: The names of those that verification tries. `load_experiment` and `run`
            fill in all of them.
        body: Which bodies to search too, starting from `robot`.
        robot: The keys of a robot file.
    """

    name: str = "experiment"
    description: str = ""
    seed: int = Field(default=0, ge=0, lt=2**63)
    objective: str | dict[str, float] = "speed"
    objectives: tuple[str | dict[str, float], ...] | None = None
    constraints: dict[str, dict[str, float]] = Field(default_factory=dict)
    gait: dict[str, Any] | list[dict[str, Any]] = Field(default_factory=dict)
    search: Search = Field(default_factory=Search)
    ground: tuple[Ground, ...] = Field(default=(Ground(),), min_length=1, max_length=MAX_GROUNDS)
    perturbations: tuple[str, ...] | None = Field(default=None, min_length=1)
    body: BodySettings | None = None
    robot: dict[str, Any]

    @field_validator("objectives", mode="before")
    @classmethod
    def _as_entries(cls, objectives: Any) -> Any:
        return None if objectives is None else read_objectives(objectives)

    @field_validator("objectives")
    @classmethod
    def _distinct(cls, objectives: Any) -> Any:
        labels = [label_of(entry) for entry in objectives or ()]
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"{repeated[0]!r} is given twice. Remove one.")
        return objectives

    @model_validator(mode="after")
    def _settle_objectives(self) -> Self:
        """With `objectives`, fill in the main objective and the defaults of a front's search."""
        if self.objectives is None:
            return self
        if "objective" in self.model_fields_set:
            raise ValueError(
                "both `objective` and `objectives` are given. Keep `objective` for the one best "
                "gait, or `objectives` for a Pareto front."
            )
        search = self.search
        for key in ("target", "stagnation"):
            if getattr(search, key) is not None:
                raise ValueError(
                    f"search.{key} needs a single score, and `objectives` gives several. Remove "
                    "it, and limit the search with search.evaluations or search.wall_time."
                )
        defaults: dict[str, Any] = {}
        if search.algorithm.lower() == "auto" and not self.body:
            defaults["algorithm"] = FRONT_ALGORITHM
        if "finalists" not in search.model_fields_set:
            defaults["finalists"] = FRONT_FINALISTS
        main = as_objective(self.objectives[main_position(self.objectives)])
        vars(self).update(objective=main, search=search.model_copy(update=defaults))
        return self

    @model_serializer(mode="wrap")
    def _with_one_objective_key(self, serialize: SerializerFunctionWrapHandler) -> Any:
        table = serialize(self)
        table.pop("objective" if self.objectives else "objectives", None)
        return table

    @field_validator("constraints", mode="before")
    @classmethod
    def _as_min_and_max(cls, constraints: Any) -> Any:
        try:
            return read_constraints(constraints)
        except InputError as error:
            raise ValueError(str(error)) from None

    @field_validator("perturbations", mode="before")
    @classmethod
    def _known_perturbations(cls, names: Any) -> Any:
        """Accept one name or a list, in any order and letter case."""
        names = [names] if isinstance(names, str) else names
        if not isinstance(names, list | tuple):
            return names
        try:
            chosen = [named("perturbation", str(name), PERTURBATIONS) for name in names]
        except InputError as error:
            raise ValueError(str(error)) from None
        return [name for name, variation in PERTURBATIONS.items() if variation in chosen]

    @field_validator("gait")
    @classmethod
    def _lower_case_keys(cls, gait: Any) -> Any:
        try:
            return list(map(lower_keys, gait)) if isinstance(gait, list) else lower_keys(gait)
        except InputError as error:
            raise ValueError(str(error)) from None

    @field_validator("ground", mode="before")
    @classmethod
    def _one_or_many(cls, ground: Any) -> Any:
        """Accept one table or a list. A list of seeds in a table gives one ground for each."""
        grounds = []
        for table in ground if isinstance(ground, list | tuple) else [ground]:
            seeds = table.get("seed") if isinstance(table, dict) else None
            if isinstance(seeds, list):
                grounds += [table | {"seed": seed} for seed in seeds]
            else:
                grounds.append(table)
        return grounds

    def to_toml(self) -> str:
        """Return the text of an experiment file that loads as an equal experiment."""
        table = self.model_dump(mode="json", exclude_none=True)
        if self.body:
            table["body"] = self.body.model_dump(mode="json", exclude_defaults=True)
        grounds = [ground.model_dump(exclude_defaults=True) for ground in self.ground]
        table["ground"] = grounds if len(grounds) > 1 else grounds[0]
        if not self.constraints:
            del table["constraints"]
        return tomli_w.dumps(table, multiline_strings=True)


def task_settings(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that determine a candidate's score, laid out as in an experiment file.

    Runs with equal task settings have comparable scores. The other settings (seed, algorithm,
    budget) only choose which candidates are tried.
    """
    task = {key: table.get(key) for key in ("robot", "ground", "objective", "gait")}
    task["objective"] = table.get("objectives") or task["objective"]
    constraints = table.get("constraints")
    written = constraints if isinstance(constraints, Mapping) else {}
    if limited := {metric: sides for metric, sides in written.items() if sides}:
        task["constraints"] = limited
    if table.get("body") is not None:
        task["body"] = table["body"]
    search = table.get("search", {})
    return task | {"search": {key: search.get(key) for key in TASK_SEARCH_KEYS}}


def task_digest(table: Mapping[str, Any], with_combine: bool = True) -> str:
    """Hash the task settings of a stored experiment, so that `resume` can detect an edit.

    The hash is taken over the table as stored, so a key that the schema gains later does not
    change it. `combine` is left out if each candidate has only one episode to combine.
    """
    task = task_settings(table)
    search = task["search"]
    several_episodes = isinstance(task["ground"], list) or search["random_robots"]
    if not (with_combine and several_episodes):
        del search["combine"]
    values = [task["robot"], task["ground"], task["gait"], task["objective"], *search.values()]
    values += [task[key] for key in ("constraints", "body") if key in task]
    # Runs on either engine are compared by MuJoCo's scores, but one run's rows must not mix them.
    if engine := table.get("search", {}).get("engine"):
        values.append(engine)
    text = json.dumps(values, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def matches_digest(table: Mapping[str, Any], digest: str) -> bool:
    """Whether a stored experiment still has its task. Digests of 0.1.0 omit `combine`."""
    return digest in (task_digest(table), task_digest(table, with_combine=False))
