"""What a caller can set about polishing."""

from dataclasses import dataclass

from flexi_jax.checks import check_integer


@dataclass(frozen=True)
class Polish:
    """Options for `mine(polish=...)`.

    Args:
        max_values: the most values in a nominal condition; 1 turns value sets off.
    """

    max_values: int = 6

    def __post_init__(self) -> None:
        check_integer("max_values", self.max_values, 1, 2**16)
