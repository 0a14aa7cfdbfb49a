"""Gather things that are joined in pairs into groups, by the union-find method."""

from collections.abc import Hashable


class Groups:
    def __init__(self) -> None:
        self._leader: dict[Hashable, Hashable] = {}

    def find(self, item: Hashable) -> Hashable:
        """The member that stands for its group."""
        while (above := self._leader.setdefault(item, item)) != item:
            self._leader[item], item = self._leader[above], above
        return item

    def join(self, one: Hashable, other: Hashable) -> None:
        self._leader[self.find(one)] = self.find(other)
