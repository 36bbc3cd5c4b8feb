"""From a formula's text to labelled columns."""
