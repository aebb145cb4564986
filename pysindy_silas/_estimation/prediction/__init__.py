"""Models that are fitted by the errors of a filter's predictions: with outputs, or dead times."""
