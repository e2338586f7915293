"""What ends a run early."""


class Trip(Exception):
    """A guard's finding. The output goes off before anything else is done about it."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name
        self.text = text
