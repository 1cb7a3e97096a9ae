"""Affine maps, barycentric weights, graphs and obstacles, in two or three dimensions."""
