"""Classical Gram-Schmidt, twice: q = (I - QQᴴ)² w."""

import numpy as np

from randgs.orthogonalize.projector import ProjectorProcess


class ClassicalTwice(ProjectorProcess):
    def remove_span(self, q: np.ndarray) -> np.ndarray:
        first = self.remove_columns(q)
        return first + self.remove_columns(q)
