"""Figures. Each model has a module here, which its result imports on first use. None is public."""

__all__: list[str] = []
