"""How figures are written in the tables. A missing figure is an empty cell."""


def number(value: float | None, digits: int = 3) -> str:
    return "" if value is None else f"{float(f'{value:.{digits}g}'):,g}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    rounded = float(f"{seconds:.2g}")
    return f"{rounded:,g} s" if rounded >= 1 else f"{1000 * rounded:g} ms"


def error(value: float | None) -> str:
    if value is None:
        return ""
    return number(value, 2) if value == 0 or value >= 0.1 else f"{value:.1e}".replace("e-0", "e-")


def megabytes(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f} MB"


def ratio(numerator: float | None, denominator: float | None) -> str:
    if not (numerator and denominator):
        return ""
    value = numerator / denominator
    return number(value, 3 if 1 < value < 10 else 2)
