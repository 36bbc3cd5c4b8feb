"""What a fit's dependence model is for: joint risk, dependence maps and simulated years."""
