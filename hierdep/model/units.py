"""Units and kinds. Everything is held in hours; a *dimension* is the power of time: 1 for a time, -1 for a rate."""

from fractions import Fraction

HOURS_PER_YEAR = 8760

_TIMES = {
    Fraction(1, 3_600_000): "ms",
    Fraction(1, 3600): "s sec secs second seconds",
    Fraction(1, 60): "min mins minute minutes",
    Fraction(1): "h hr hrs hour hours",
    Fraction(24): "d day days",
    Fraction(168): "wk wks week weeks",
    Fraction(HOURS_PER_YEAR): "y yr yrs year years",
}
TIME_UNITS = {name: size for size, names in _TIMES.items() for name in names.split()}
_OTHER_UNITS = {"fit": (Fraction(1, 10**9), -1), "fits": (Fraction(1, 10**9), -1), "fpmh": (Fraction(1, 10**6), -1)}
UNIT_HINT = "Units are s, min, h, d, wk, y, the same after '/', FIT, FPMH and %."

KIND_DIMENSION = {"rate": -1, "time": 1, "probability": 0, "count": 0, "number": 0}
KIND_UNIT = {"rate": "/h", "time": "h", "probability": "", "count": "", "number": ""}


def time_unit(word: str) -> Fraction | None:
    """Hours per unit. Words may be capitalised; of the symbols only H, since Ms or S would be other units."""
    return TIME_UNITS.get(word.lower() if len(word) > 2 or word in ("H", "Hr", "HR") else word)


def unit(word: str) -> tuple[Fraction, int] | None:
    """The size and dimension of a unit."""
    if word == "%":
        return Fraction(1, 100), 0
    if (size := time_unit(word)) is not None:
        return size, 1
    return _OTHER_UNITS.get(word.lower())


def describe_dimension(dimension: Fraction | int) -> str:
    return {-1: "a rate", 0: "a pure number", 1: "a time"}.get(dimension, f"in hours^{dimension}")  # type: ignore[arg-type]


def describe_time(hours: float | Fraction) -> str:
    """A time in hours, with years beside it where that helps."""
    years = f" ({float(hours) / HOURS_PER_YEAR:.4g} y)" if hours >= HOURS_PER_YEAR else ""
    return f"{float(hours):.7g} h{years}"
