"""The error and the warning that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message is one sentence that names the cause and the way out."""


class SpatialmaxWarning(UserWarning):
    """Something that may make a result wrong, or that was left out of it."""
