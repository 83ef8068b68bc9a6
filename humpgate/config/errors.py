"""The errors that users see as a message instead of a traceback."""


class InputError(Exception):
    """What the user gave us is wrong. Holds every problem found, one line each."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class JobError(Exception):
    """The input was fine, but the job could not be done."""
