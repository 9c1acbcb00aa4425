"""The one error that users are meant to see."""

__all__ = ["InputError"]


class InputError(ValueError):
    """A config, file or argument cannot be used; the message is one line that says why."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.split("\n")))
