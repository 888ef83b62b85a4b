"""Files, block maxima, declustering and thresholds."""
