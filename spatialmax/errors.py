"""The error and the warning that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message is one sentence that names the cause and the way out.

    It is a ``ValueError``. The command line prints it as one line, and exits with status 2.

    Examples
    --------
    >>> try:
    ...     sm.read_maxima("no_such_file.csv")
    ... except sm.InputError as error:
    ...     print(error)
    There is no file no_such_file.csv: check the path.
    """


class SpatialmaxWarning(UserWarning):
    """Something that may make a result wrong, or that was left out of it.

    A failed check, an extrapolation and a station without data are all reported in this way.

    Examples
    --------
    A script that nobody watches can make every such warning an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sm.SpatialmaxWarning)
    ...     fit.return_levels(100, year=2300)
    Traceback (most recent call last):
    spatialmax.errors.SpatialmaxWarning: ...
    """
