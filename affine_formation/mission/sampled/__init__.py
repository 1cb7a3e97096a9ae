"""A trajectory that is given as samples: the samples, the spline through them, and its easing in and out."""
