"""The exceptions that are shown to a user as a single line."""


class SortieError(Exception):
    """Something that the user can mend. The message names the cause and the way out."""

    exit_code = 1


class UsageError(SortieError):
    """The call itself is wrong."""

    exit_code = 2
