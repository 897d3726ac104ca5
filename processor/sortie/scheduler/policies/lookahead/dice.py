"""The search's random numbers."""


class Dice:
    """Park and Miller's generator. Unlike `random`, no Python release can change it."""

    def __init__(self) -> None:
        self.state = 1

    def roll(self, sides: int) -> int:
        self.state = self.state * 48_271 % 2_147_483_647
        return self.state % sides

    def one_in(self, odds: int) -> bool:
        return not self.roll(odds)
