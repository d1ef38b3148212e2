"""The units of length, area and time that an argument may name."""

FOOT, _MILE = 0.3048, 1609.344
METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": FOOT}
SQUARE_METRES = {"km2": 1e6, "ha": 1e4, "m2": 1.0, "mi2": _MILE**2, "acre": _MILE**2 / 640, "ft2": FOOT**2}
UDUNITS_TIMES = {"D": "d", "h": "h", "min": "min", "s": "s", "Y": "Julian_year"}  # as CF and BMI write them
