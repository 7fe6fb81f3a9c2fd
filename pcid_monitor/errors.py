"""The errors and warnings that users are meant to read."""


class InputError(ValueError):
    """Data, an argument or a setting that cannot be used. The message names the cause."""


class ServiceError(RuntimeError):
    """A fault outside the program that retrying will not cure, such as a missing permission."""


class UnitWarning(UserWarning):
    """The angles do not look like the unit that was given."""


class SerialCorrelationWarning(UserWarning):
    """The noise is not independent, so some change-points are likely to be false."""


class OrderWarning(UserWarning):
    """The times are not in order."""
