"""Optimisers and samplers. Batches of points are arrays of shape (parameters, points)."""
