"""How an object that has a page prints, in a terminal and in a notebook."""

from flexi_jax.display.html import to_html
from flexi_jax.display.page import Page
from flexi_jax.display.text import to_text


class Printed:
    def page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return to_text(self.page())

    def to_html(self) -> str:
        """What a notebook shows, as a fragment that needs no style sheet or script."""
        return to_html(self.page())

    def _repr_html_(self) -> str:
        return to_html(self.page())
