"""The error that the command line shows as one message, with no traceback."""


class UserError(Exception):
    """Something that the user can mend. The message names the file, field or server, and the cause."""
