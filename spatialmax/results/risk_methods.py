"""The methods of a fit that rest on its dependence model."""


class RiskMethods:
    """Joint risk, dependence maps and simulation, each written in a module of its own."""
