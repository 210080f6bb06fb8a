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


def no_gain_at(frequency_hz: float) -> ResonanceError:
    """Return the error for a frequency at which no command moves the output."""
    if frequency_hz < 1e-12:
        return ResonanceError(
            "The plant has no gain at 0 Hz that the record can show, so no command can remove a "
            "constant error. Design without the constant, or record a longer experiment with "
            "slower content."
        )
    return ResonanceError(
        f"The plant has no gain at {frequency_hz:.4g} Hz, so no command can regulate a tone there. "
        "Choose a band that leaves it out, or record with another sensor or actuator."
    )


def missing_extra(path: object, library: str, extra: str) -> RecordError:
    """Return the error for a file whose reader is not installed."""
    return RecordError(
        f"Reading {path} takes {library}. Install this package's {extra} extra, as in "
        f'pip install "ddor_ros[{extra}]", or just {library}.'
    )
