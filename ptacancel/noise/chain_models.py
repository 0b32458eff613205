"""Chains that switch between models. A parameter of one wanders over its prior in the others."""

import numpy as np

from ptacancel.core.errors import Notes, PtacancelError, listing
from ptacancel.noise.chain_files import Chain

MODEL_COLUMN = "nmodel"
_FEWEST_ROWS = 5
_WIDER = 2.0  # how much more a parameter must spread where it is idle


def rows_of_one_model(
    chain: Chain,
    rows: np.ndarray,
    chosen: int | None,
    amplitude: int | None,
    has_rivals: bool,
    notes: Notes,
) -> np.ndarray:
    """The model that is `chosen`, or else the one that constrains the column `amplitude`.

    `has_rivals` says that the chain has other common processes than that.
    """
    path = chain.files[0]
    if MODEL_COLUMN not in chain.names:
        if chosen is not None:
            raise PtacancelError(f"{path}: has no {MODEL_COLUMN} column. Drop --chain-model.")
        return rows
    column = chain.names.index(MODEL_COLUMN)
    indices, values = chain.read([column, column if amplitude is None else amplitude], rows).T
    models = np.rint(indices).astype(int)
    visited, counts = np.unique(models, return_counts=True)
    if chosen is None and len(visited) == 1:
        return rows
    if chosen is not None and chosen not in visited:
        raise PtacancelError(
            f"{path}: never visits model {chosen}. Give --chain-model one of {listing(visited)}."
        )
    tell, reason = notes.adapt, "as asked"
    if chosen is None:
        spreads = np.array([values[models == model].std() for model in visited])
        narrowest = int(spreads.argmin())
        is_clear = counts[narrowest] >= _FEWEST_ROWS and spreads.max() > _WIDER * spreads.min()
        if amplitude is not None and is_clear:
            chosen, reason = visited[narrowest], f"which constrains {chain.names[amplitude]}"
        elif amplitude is not None and has_rivals:
            raise PtacancelError(
                f"{path}: switches between the models {listing(visited)}, and does not show which "
                f"has {chain.names[amplitude]}. Say which with --chain-model."
            )
        else:
            chosen, reason = visited[counts.argmax()], "which it visits most"
        tell, reason = notes.warn, f"{reason}; see --chain-model"
    kept = rows[models == chosen]
    tell(f"{path.name}: only the {len(kept)} rows of model {chosen} are used, {reason}")
    return kept
