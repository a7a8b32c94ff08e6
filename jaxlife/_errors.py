"""The errors that are the caller's to mend. Any other is a bug, or the system's."""


class InputError(ValueError):
    """A refusal: jaxlife cannot do this with these arguments or data, and the message says why."""


class DeviceMemoryError(MemoryError):
    """XLA could not allocate what a program needs."""
