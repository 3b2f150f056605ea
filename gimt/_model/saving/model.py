"""The model of a loaded fit."""

from dataclasses import dataclass
from typing import Any, NoReturn

from ..._data.split import NotAtHandError
from ..._utils.validation import Floats
from ..builtin import BuiltInModel
from ..watching.probes import Watch


@dataclass(eq=False, kw_only=True)
class SavedModel(BuiltInModel):
    """Its sample has no rows, and its design only says which columns enter."""

    saved_params: Floats
    saved_notes: tuple[str, ...]
    opg_of_clusters: Floats | None
    watch: Watch | str  # or the reason why it can have no monitor

    def params(self) -> Floats:
        return self.saved_params

    def notes(self) -> list[str]:
        return list(self.saved_notes)

    def cluster_opg(self) -> Floats:
        assert self.opg_of_clusters is not None
        return self.opg_of_clusters

    def refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise NotAtHandError(
            "This needs the rows of the fit, and a loaded fit has none. Give predict some rows; "
            "or to test the model on new ones, pass it as params=."
        )

    by_row = check_rows = derive = independent_rows = map_reduce = whole = refuse
