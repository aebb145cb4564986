"""Linear models of any order as sums of modes, fitted by their prediction errors."""
