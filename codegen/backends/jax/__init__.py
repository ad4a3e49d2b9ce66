"""Modules for JAX, which work under jit, vmap and grad."""

from ..python import Arrays


class Jax(Arrays):
    """Computes both sides of every branch."""

    folder = "jax"
    library = "jnp."
    spelling = {  # noqa: RUF012
        "nan": "jnp.nan",
        "inf": "jnp.inf",
        "and": "&",
        "or": "|",
        "not": "jnp.logical_not({})",
        "int": "jnp.asarray({}).astype(int)",
        "erfc": "erfc({})",
        "abs": "_size({})",
        "min": "jnp.minimum({}, {})",
        "max": "jnp.maximum({}, {})",
    }

    def entry(self, name: str, row: str, column: str | None = None) -> str:
        if name not in self.tables:
            return super().entry(name, row)
        return f"_entry({self.name(name)}{f'[{column}]' * (column is not None)}, {row})"
