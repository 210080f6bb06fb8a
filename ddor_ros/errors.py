"""The package's exceptions, and its one warning."""


class DdorError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class RecordError(DdorError):
    """A record that cannot be read, or cannot support a design."""


class ParameterError(DdorError):
    """An argument or parameter that is unknown, of the wrong type or out of range."""


class DesignFileError(DdorError):
    """A design file that cannot be read."""


class OutputError(DdorError):
    """A result that cannot be written where it was asked for."""


class RunError(DdorError):
    """A run that could not start, or did not end well."""


class GainError(DdorError):
    """A gain that could not be computed, or is not safe to use."""


class ResonanceError(GainError):
    """The plant has no gain at a frequency that is to be regulated."""


class DdorWarning(UserWarning):
    """A design that is usable but doubtful."""
