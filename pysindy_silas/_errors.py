"""The exceptions and the warning that the package raises."""


class CertificationError(RuntimeError):
    """No exact proof of boundedness was found. This never shows that the system is unbounded."""


class CertificateFormatError(ValueError):
    """A file is no certificate or model that this release can read."""


class InvalidProofError(CertificateFormatError):
    """A model's file is whole, but its proof does not hold for its equations."""


class ProblemTooLargeError(ValueError):
    """The problem is over a stated limit, such as ``max_size`` for a semidefinite program."""


class SimulationError(RuntimeError):
    """The integrator could not reach the last time that was asked for."""


class SILASWarning(UserWarning):
    """The model is proved bounded, but something about the fit deserves a look."""
