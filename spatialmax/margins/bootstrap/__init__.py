"""The parts of the cut fit's first stage, which `spatialmax.inference.independence` joins."""
