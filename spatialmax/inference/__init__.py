"""From data and a model to draws or estimates."""
