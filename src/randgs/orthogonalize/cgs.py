"""Classical Gram-Schmidt: q = (I - QQᴴ) w."""

import numpy as np

from randgs.orthogonalize.projector import ProjectorProcess


class Classical(ProjectorProcess):
    def remove_span(self, q: np.ndarray) -> np.ndarray:
        return self.remove_columns(q)
