"""The thresholds and amounts of work that the stages of a fit share, each with its reason."""

# Residuals of the rates, relative to the rates.
EXACT = 1e-4  # smaller ones are taken for the error of differentiation
VISIBLE = 0.05  # larger ones show in a model's runs
SLOWEST = 0.1  # speeds below this share of the typical one get no further weight

# Misses of a run, in standard deviations of the readings.
NEGLIGIBLE = 1e-3  # nobody would trade a term for less
LARGE_MISS = 0.3  # beyond the noise; a run that misses by more does not follow the record
USELESS = 0.8  # nearly as much as the readings' own mean misses by

# Factors between two errors.
TIE = 1.15  # the data cannot tell errors apart that are closer
CLEARLY = 2.0  # this much is evidence

# Standard deviations.
SIGNIFICANT = 3.0  # of its estimate, by which a quantity must differ from zero
OUTLYING = 4.0  # of the noise, beyond which a reading's pull fades

# Arithmetic.
ROUNDING = 1e-13  # of a Gram matrix's diagonal: what rounding leaves, and the ridge that covers it
DIFFERENCE = 1e-5  # of a quantity's unit: the step at which its difference is a good derivative
TOLERANT = 1e4  # times all of a filter's deviations, which keeps its gains and rules out outliers
WORK_ENTRIES = 4_000_000  # of a work array or a cache: 32 MB, whatever the record's length
DEPENDENT = 1e-9  # the sine of the angle under which a column adds nothing to others

FEW_TERMS = 10  # an equation; a longer model is an approximation, with no structure to preserve
MOST_COLUMNS = 500  # of a regression above degree 2, whose cost grows with their cube
FOLDS = 5  # stretches of the data, each of which is held out in turn

ENOUGH_ROWS = 2000  # on which a figure is good to a few percent
FEW_ROWS = 250  # on which guesses are only ranked
FEW_ROUNDS = 3  # of an alternation that starts near its end
FEW_STEPS = 5  # of a descent that does
MOST_STEPS = 30  # of one that starts afar
