"""Tables as text, as HTML and as data frames. It takes plain rows, and knows nothing of results."""

from flexi_jax.display.frames import as_frame, as_records
from flexi_jax.display.html import to_html
from flexi_jax.display.page import Cells, Page, figures, indices, texts
from flexi_jax.display.printing import Printed
from flexi_jax.display.text import to_text

__all__ = [
    "Cells",
    "Page",
    "Printed",
    "as_frame",
    "as_records",
    "figures",
    "indices",
    "texts",
    "to_html",
    "to_text",
]
