"""How figures are written in the tables. A missing figure is an empty cell."""


def number(value: float, digits: int = 2) -> str:
    """Write so many significant digits, with no exponent."""
    rounded = f"{value:.{digits - 1}e}"
    decimals = max(0, digits - 1 - int(rounded.partition("e")[2]))
    return f"{float(rounded):,.{decimals}f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    rounded = float(f"{seconds:.2g}")
    unit, size = ("s", 1) if rounded >= 1 else ("ms", 1e-3) if rounded >= 1e-3 else ("µs", 1e-6)
    return f"{number(rounded / size)} {unit}"


def error(value: float | None) -> str:
    if value is None:
        return ""
    return number(value) if value == 0 or value >= 0.1 else f"{value:.1e}".replace("e-0", "e-")


def megabytes(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f} MB"


def ratio(numerator: float | None, denominator: float | None) -> str:
    if not (numerator and denominator):
        return ""
    value = numerator / denominator
    return number(value, 3 if 1 <= value < 2 else 2)
