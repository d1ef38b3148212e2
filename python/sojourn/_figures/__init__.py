"""The parts that every figure is made of: panels, and the thinning of their lines."""
