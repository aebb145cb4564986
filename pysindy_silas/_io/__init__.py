"""The model file, what a pickle holds of a model, and the reading of earlier releases of both."""
