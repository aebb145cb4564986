"""Records whose constants differ: a nonlinear model of mixed effects."""
