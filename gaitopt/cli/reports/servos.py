"""Prints the catalogue of servos."""

from typing import Any

from gaitopt.cli.output import print_columns, print_json

_MARKS = {"maker": "", "fitted": " f", "assumed": " a"}
_HEADINGS = {
    "torque_n_m": ("torque", "N m"),
    "speed_deg_s": ("speed", "deg/s"),
    "lag_s": ("lag", "s"),
    "full_drive_deg": ("full drive", "deg"),
    "friction_n_m": ("friction", "N m"),
    "inertia_kg_m2": ("inertia", "kg m2"),
    "dead_band_deg": ("dead band", "deg"),
    "backlash_deg": ("backlash", "deg"),
    "travel_deg": ("travel", "deg"),
}


def print_servos(json: bool) -> None:
    """Print each bundled servo's figures, with how each is known and its source."""
    servos = _servo_results()
    if json:
        print_json({"servos": servos})
        return
    names, units = zip(("servo", ""), *_HEADINGS.values(), strict=True)
    rows = [(servo["name"], *(_cell(servo, key) for key in _HEADINGS)) for servo in servos]
    print_columns([names, units, *rows])
    print("\nf: fitted or measured.  a: assumed.  -: not modelled.  The rest are the maker's.\n")
    for servo in servos:
        print(f"{servo['name']}: {servo['description']}. {servo['source']}.")
        if servo["caution"]:
            print(f"  It {servo['caution']}")


def _cell(servo: dict[str, Any], key: str) -> str:
    value = servo["figures"][key]
    return f"{value:g}{_MARKS[servo['origins'][key]]}" if value else "-"


def _servo_results() -> list[dict[str, Any]]:
    """Each servo's entry in `--json`."""
    from gaitopt.robots.schema.catalogue import catalogue
    from gaitopt.robots.schema.components import Servo

    return [
        {
            "name": name,
            "description": entry.description,
            "figures": Servo(**entry.figures).model_dump(exclude={"bus"}),
            "origins": {key: entry.origin(key) for key in Servo.model_fields if key != "bus"},
            "bus": entry.bus,
            "caution": entry.caution,
            "source": entry.source,
        }
        for name, entry in catalogue().items()
    ]
