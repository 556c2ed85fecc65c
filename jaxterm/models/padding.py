"""Samples of about one length share their compiled programs.

A filter learns nothing from a blank date, so blank dates at the end change no result.
"""

from jaxterm.data.panel import YieldPanel
from jaxterm.models.base_model import BaseModel
from jaxterm.numerics.compilation import shared_length


def padded(model: BaseModel, panel: YieldPanel) -> YieldPanel:
    """The panel with blank dates after its last, unless a user's own code would see them."""
    ours = not model.replaced_methods & {"filter", "state_space", "derived"}
    # A lone date off the grid takes its step from elsewhere than the gap to the next.
    return panel.lengthened(shared_length(len(panel))) if ours and len(panel) > 1 else panel
