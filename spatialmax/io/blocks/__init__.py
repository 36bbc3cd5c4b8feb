"""From series to block maxima."""
